"""What the kernels need to know of some points: their history, breakpoints, kernels, ages and pulses."""

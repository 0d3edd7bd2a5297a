"""What is asked of a point beyond its path: the disease-free state, totals, R0, invasion and its attractor."""

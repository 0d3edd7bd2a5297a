"""The sizes of the records that kernels work in."""

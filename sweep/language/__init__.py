"""The model language: text in, equations ready for the kernels out."""

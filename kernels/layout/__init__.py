"""The records that kernels work on, and small fixed tables. Python fills the same records."""

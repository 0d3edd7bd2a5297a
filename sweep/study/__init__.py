"""What is to be computed: built from keywords, a command line or a file, and checked once."""

"""solar ewas: a test of every CpG."""

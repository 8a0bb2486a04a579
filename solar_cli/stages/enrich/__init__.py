"""solar enrich: the gene sets that a list of CpGs is rich in."""

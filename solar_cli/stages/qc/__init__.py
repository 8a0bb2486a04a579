"""solar qc: which samples can be trusted, and who each one is."""

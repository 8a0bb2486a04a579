"""solar regions: runs of neighbouring CpGs that go with the outcome of an EWAS."""

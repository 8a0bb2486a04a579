"""Runs of neighbouring CpGs that go with an outcome together."""

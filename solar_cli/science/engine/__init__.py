"""Passes over the CpGs, the Gram matrix, and linear maps on the samples. Nothing here knows a method."""

"""Illumina IDAT files to betas."""

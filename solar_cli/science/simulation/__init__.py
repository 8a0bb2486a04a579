"""Simulated data: the paper's simulation study, and the demo cohort."""

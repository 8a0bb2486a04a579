"""Putting a fit to the test: held-out accuracy, stability, the audit and comparison."""

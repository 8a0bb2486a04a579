"""Kept for estimators that were pickled under this package's name."""

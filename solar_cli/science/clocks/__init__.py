"""Epigenetic clocks, age residuals and cell fractions."""

"""solar clocks: epigenetic clocks, their residuals on age, and how well those repeat."""

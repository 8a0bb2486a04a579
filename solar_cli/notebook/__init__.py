"""The public functions for notebooks, which take and give data frames."""

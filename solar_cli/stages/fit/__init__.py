"""solar fit and solar audit: a model of an outcome, and what else it follows."""

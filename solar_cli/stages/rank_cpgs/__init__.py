"""solar rank-cpgs: a fit's top CpGs."""

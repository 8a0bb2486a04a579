"""The sample table as science: covariates, subjects, sex, and who can enter an analysis."""

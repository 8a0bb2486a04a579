"""Getting data into a study, from the user's files or from GEO."""

"""solar import and solar fetch: getting data into a study."""

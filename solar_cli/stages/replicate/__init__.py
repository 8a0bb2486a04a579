"""solar replicate: one study's hits, tested in another."""

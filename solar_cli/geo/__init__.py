"""GEO's file tree: addresses, downloads, and choosing among a series' files."""

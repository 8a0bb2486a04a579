"""One reader for beta matrices in every layout. ``opening.open_matrix`` is the way in."""

"""solar associate: whether an exposure goes with the clocks, beyond age."""

"""The commands that loop over the list of stages, and the configs that they follow."""

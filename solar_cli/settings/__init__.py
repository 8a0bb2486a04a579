"""Each stage's options and their defaults, shared by flags and config files. Nothing here imports anything heavy."""

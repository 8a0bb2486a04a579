"""One file for each command: load, call the science, commit, and return a result."""

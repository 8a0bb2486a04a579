"""The maths. Everything here takes arrays and knows no path and no terminal."""

"""The fits and the baselines. ``interface`` says what a method provides, and ``registry`` lists them."""

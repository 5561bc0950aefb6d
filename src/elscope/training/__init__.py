"""One training loop, and the methods that run in it."""

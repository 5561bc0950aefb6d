"""From an image to its findings and its verdict."""

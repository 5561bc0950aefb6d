"""Data sets: the manifest, its sources, its splits and its gate."""

"""Data sets: the manifest, its sources, its gate and its augmentation."""

"""Many photos: the output folder, the user's table, serials, the lot, and a person's review."""

"""Silver masks, the review queue, and the files that labelling tools read."""

"""From an image to findings, a grade and a report, with exported models."""

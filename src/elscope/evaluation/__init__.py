"""Scores and figures of exported models, measured the way they are served."""

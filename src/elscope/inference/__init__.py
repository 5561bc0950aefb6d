"""Exported models: their specs, runtimes and champions, their predictions, and drift."""

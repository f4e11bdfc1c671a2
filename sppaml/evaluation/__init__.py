"""Splitters, held-out scores, metrics and intervals."""

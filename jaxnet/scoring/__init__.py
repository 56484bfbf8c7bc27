"""Designs as arrays for a search of the caller's own: the scorer, and its views of one design."""

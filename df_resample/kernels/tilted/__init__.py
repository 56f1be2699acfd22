"""Importance sampling of a sum of scores: the tilt, the draws under it, and their weights."""

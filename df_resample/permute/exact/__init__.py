"""Exact tails."""

"""Tiny tails of a sum of scores, by importance sampling."""

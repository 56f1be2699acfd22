"""Sampling with replacement."""

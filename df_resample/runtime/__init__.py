"""Threads, limits and costs."""

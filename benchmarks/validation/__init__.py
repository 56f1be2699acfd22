"""Simulate each test's false positives and power, and each interval's coverage, for docs/validation.md.

A table is a function from a number of studies to a header and rows. Its studies are the groups of one frame.
"""

"""The test of independence of two sets of columns."""

"""Statistics of the distances between rows, in two sets of columns."""

"""The steps of a bootstrap: read a column, prepare it, resample it, and make the result."""

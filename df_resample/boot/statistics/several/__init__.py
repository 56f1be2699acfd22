"""Several statistics from one set of resamples."""

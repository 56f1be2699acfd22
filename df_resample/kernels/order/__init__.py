"""Order statistics of resamples, drawn without listing the resamples."""

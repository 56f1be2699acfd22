"""Values and ranks as integer scores, whose sums tie exactly."""

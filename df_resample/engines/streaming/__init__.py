"""Resampling in one pass over batches, after a pass that counts them. Partial results of either pass add up."""

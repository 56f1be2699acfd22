"""The power of a two-sample test, from studies that are drawn from a pilot sample."""

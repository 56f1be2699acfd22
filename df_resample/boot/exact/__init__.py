"""The exhaustive bootstrap."""

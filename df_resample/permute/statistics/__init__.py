"""Test statistics, each with its null distribution."""

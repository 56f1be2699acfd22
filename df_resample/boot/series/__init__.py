"""The block bootstrap of time series."""

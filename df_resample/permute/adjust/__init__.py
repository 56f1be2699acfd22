"""Adjustments for multiplicity."""

"""The statistics that can be bootstrapped."""

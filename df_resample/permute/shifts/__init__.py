"""Tests of a shift between the arms, and the interval of the shifts that they do not reject."""

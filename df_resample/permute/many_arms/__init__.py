"""Tests of pairs of arms, out of many."""

"""Tests of counted observations (`frequency=`) that never make their rows."""

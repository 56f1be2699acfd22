"""Sampling distinct arrangements, and stopping early."""

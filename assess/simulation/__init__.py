"""Simulated data from a known truth."""

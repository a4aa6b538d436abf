"""Tuning, and the search for a level of risk."""

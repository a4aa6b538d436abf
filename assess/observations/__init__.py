"""Observations: each predicts, gives its pointwise log-likelihood, and simulates."""

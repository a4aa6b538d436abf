"""Priors, the parameter vector, and how parameters vary."""

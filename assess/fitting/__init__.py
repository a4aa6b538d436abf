"""Fitting a model, and the fit with its tables, plots and file."""

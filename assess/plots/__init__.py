"""Plots. Each takes `ax=None`, returns the Matplotlib axes that it drew on, and labels its units."""

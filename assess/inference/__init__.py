"""Finding the mode and drawing from the posterior."""

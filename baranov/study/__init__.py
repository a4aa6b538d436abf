"""Reading and writing a study file."""

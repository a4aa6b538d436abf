"""A whole study, checked before anything is fitted."""

"""Tables and decisions from a finished projection."""

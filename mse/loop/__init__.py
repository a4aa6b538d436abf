"""One chunk of replicates, as a pure function."""

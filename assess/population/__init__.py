"""The population step, removals and equilibrium."""

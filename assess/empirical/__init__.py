"""Reference points read from a history of spawners and recruits, with no equilibrium model."""

"""From trajectories to scores."""

"""Projections under way: tasks, checkpoints and the saved result."""

"""What the closed loop reads."""

"""From draws and assumptions to what the closed loop reads."""

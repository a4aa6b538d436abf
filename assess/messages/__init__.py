"""What is said to the user: errors, progress, translation, and the names and units of quantities."""

"""Where an operating model's histories come from."""

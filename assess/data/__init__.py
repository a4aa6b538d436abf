"""Stock data: reading, checking and writing. Nothing here imports JAX."""

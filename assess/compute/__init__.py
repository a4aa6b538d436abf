"""How JAX is set up, and how work is compiled and spread."""

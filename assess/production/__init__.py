"""State-space surplus production: Schaefer, Fox and Pella-Tomlinson."""

"""Objects to settings, TOML and NetCDF, and back."""

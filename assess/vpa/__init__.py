"""Virtual population analysis, calibrated to indices by least squares (ADAPT)."""

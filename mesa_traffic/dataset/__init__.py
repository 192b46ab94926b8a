"""Results on disk: netCDF files that are written safely and read back with clear errors."""

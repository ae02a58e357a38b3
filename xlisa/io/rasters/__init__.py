"""Reading grids from GeoTIFF, netCDF and Zarr."""

"""GIS files. GDAL and HDF5 follow the paths and URLs in a file, so each file is checked and isolated first."""

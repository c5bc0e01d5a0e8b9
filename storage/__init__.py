"""The index format: chunked Zarr and HDF5 stores, mapped flat and published atomically."""

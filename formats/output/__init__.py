"""Writing answers and networks: tables, matrices, GeoJSON and pictures."""

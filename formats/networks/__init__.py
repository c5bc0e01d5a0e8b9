"""One reader for each format of network."""

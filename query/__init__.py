"""The reader and its searches."""

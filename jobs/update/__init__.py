"""New traffic for an index that exists."""

"""The parent and its workers: their sockets, their signals, and the reloading of changed files."""

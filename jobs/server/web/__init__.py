"""HTTP: which path gives what, the threads for slow requests, and the encoding of answers."""

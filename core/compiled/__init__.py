"""All that knows numba's insides: the decorators, the cache, bundles and machine operations."""

"""The kernels that search the tree."""

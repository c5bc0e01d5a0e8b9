"""The first stage: the elimination order, the tree, and its division among workers."""

"""The computing behind an index: order, tree, bags, selection, shortcuts and updates."""

"""Real trips and an index: learning speeds from them, judging its answers by them, and loading them on its roads."""

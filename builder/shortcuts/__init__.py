"""The third stage: valuing, selecting and computing shortcuts."""

"""Running the builder: plans, workers, resuming, progress and the command line."""

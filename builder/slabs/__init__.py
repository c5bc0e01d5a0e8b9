"""What a lean index adds to a build: cutting time into slabs, and what is kept of each once its points go."""

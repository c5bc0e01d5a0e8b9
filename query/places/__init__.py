"""From users' ids and coordinates to the network."""

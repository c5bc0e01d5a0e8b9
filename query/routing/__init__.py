"""What a router offers, and the drivers that turn trips, tables and profiles between ends into its searches."""

"""What runs the other layers: builds, updates, long questions, the server and the command line."""

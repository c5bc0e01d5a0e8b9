"""The HTTP server: OSRM's protocol, our own questions, and the map."""

"""From a URL in OSRM's form to a checked request."""

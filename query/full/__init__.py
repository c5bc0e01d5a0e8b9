"""The router for a full index, whose arcs have points. All that knows of a tolerance is here."""

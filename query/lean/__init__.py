"""The router for a lean index, whose arcs are driven edge by edge because most have no points."""

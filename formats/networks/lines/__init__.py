"""The lines in a table of roads: their lengths, and the nodes where they meet."""

from tdroute.formats.networks.lines.shapes import Lines

__all__ = ["Lines"]

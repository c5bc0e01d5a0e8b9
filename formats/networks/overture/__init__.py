"""Overture's transportation segments, as the network that one vehicle may legally drive."""

from tdroute.formats.networks.overture.reading import read_overture

__all__ = ["read_overture"]

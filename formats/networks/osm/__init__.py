"""OpenStreetMap extracts, as the network that one vehicle may legally drive."""

from tdroute.formats.networks.osm.reading import read_osm

__all__ = ["read_osm"]

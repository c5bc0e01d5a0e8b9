"""Which edges lie in a country where traffic keeps left.

The country is told by the time zone of a place, whose borders come with the opening-hours library.
"""

from dataclasses import replace

import numpy as np

from tdroute.arrays import Array
from tdroute.marks import LEFT_HAND
from tdroute.network import Network

_CITIES = {
    "Africa": "Blantyre Dar_es_Salaam Gaborone Harare Johannesburg Kampala Lusaka Maputo Maseru Mbabane "
    "Nairobi Windhoek",
    "America": "Anguilla Antigua Barbados Cayman Dominica Grand_Turk Grenada Guyana Jamaica Montserrat Nassau "
    "Paramaribo Port_of_Spain St_Kitts St_Lucia St_Thomas St_Vincent Tortola",
    "Asia": "Bangkok Brunei Colombo Dhaka Dili Famagusta Hong_Kong Jakarta Jayapura Karachi Kathmandu Kolkata "
    "Kuala_Lumpur Kuching Macau Makassar Nicosia Pontianak Singapore Thimphu Tokyo",
    "Atlantic": "Bermuda South_Georgia St_Helena Stanley",
    "Australia": "Adelaide Brisbane Broken_Hill Darwin Eucla Hobart Lindeman Lord_Howe Melbourne Perth Sydney",
    "Europe": "Dublin Guernsey Isle_of_Man Jersey London Malta",
    "Indian": "Christmas Cocos Mahe Maldives Mauritius",
    "Pacific": "Apia Auckland Bougainville Chatham Fakaofo Fiji Funafuti Guadalcanal Kanton Kiritimati Nauru "
    "Niue Norfolk Pitcairn Port_Moresby Rarotonga Tarawa Tongatapu",
}
LEFT_HAND_ZONES = {f"{area}/{city}" for area, cities in _CITIES.items() for city in cities.split()}
_BOXES = (
    (-14, 49, 2, 61),
    (14, 34, 35, 36.2),
    (-82, 1, -53, 33),
    (-62, -60, -5, -7),
    (11, -35, 64, 6),
    (60, -56, 180, 46),
    (-180, -45, -124, 6),
)
"""West, south, east and north. Those zones lie within them, so other maps save the 100 MB that borders take."""
_CELLS_PER_DEGREE = 10


def with_driving_side(network: Network) -> Network:
    """It keeps the sides that it has, if it was read before."""
    if network.lon is None or network.lat is None or LEFT_HAND in network.extras:
        return network
    is_left = in_left_hand_country(network.lon, network.lat)[network.tail]
    return replace(network, extras={**network.extras, **left_hand_extras(is_left)})


def left_hand_extras(is_left: Array) -> dict[str, Array]:
    return {LEFT_HAND: is_left} if is_left.any() else {}


def in_left_hand_country(lon: Array, lat: Array) -> Array:
    """In each cell of a grid, the outermost places speak for all, unless a border runs between them."""
    is_left = np.zeros(len(lon), np.bool_)
    for west, south, east, north in _BOXES:
        inside = np.flatnonzero((lon >= west) & (lon <= east) & (lat >= south) & (lat <= north))
        for cell in _by_cell(lon, lat, inside):
            outermost = {cell[end(axis[cell])] for axis in (lon, lat) for end in (np.argmin, np.argmax)}
            sides = {_keeps_left(lon[i], lat[i]) for i in outermost}
            is_left[cell] = sides.pop() if len(sides) == 1 else [_keeps_left(lon[i], lat[i]) for i in cell]
    return is_left


def _by_cell(lon: Array, lat: Array, places: Array) -> list[Array]:
    column, row = np.floor(_CELLS_PER_DEGREE * np.array([lon[places], lat[places]]))
    cells = row * 360 * _CELLS_PER_DEGREE + column
    order = np.argsort(cells)
    return np.split(places[order], np.flatnonzero(np.diff(cells[order], prepend=-np.inf)))[1:]


def _keeps_left(lon: float, lat: float) -> bool:
    from opening_hours import OpeningHours

    now, *_ = next(OpeningHours("24/7", coords=(lat, lon), auto_country=False).intervals())
    return str(now.tzinfo) in LEFT_HAND_ZONES

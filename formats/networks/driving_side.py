"""Which edges lie in a country where traffic keeps left.

The country is told by the time zone of a place.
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


def with_driving_side(network: Network) -> Network:
    """It keeps the sides that it has, if it was read before."""
    if network.lon is None or network.lat is None or LEFT_HAND in network.extras:
        return network
    is_left = in_left_hand_country(network.lon, network.lat)[network.tail]
    return replace(network, extras={**network.extras, **left_hand_extras(is_left)})


def left_hand_extras(is_left: Array) -> dict[str, Array]:
    return {LEFT_HAND: is_left} if is_left.any() else {}


def in_left_hand_country(lon: Array, lat: Array) -> Array:
    from tzfpy import get_tz

    is_left, known = np.zeros(len(lon), np.bool_), np.isfinite(lon + lat)
    is_left[known] = [zone in LEFT_HAND_ZONES for zone in map(get_tz, lon[known], lat[known])]
    return is_left & ~_in_north_vietnam(lon, lat)


def _in_north_vietnam(lon: Array, lat: Array) -> Array:
    """It keeps right, but has Bangkok's zone. These bounds run through Laos, which lies between the two."""
    is_beyond_laos = ((lon > 102) & (lat > 18.6)) | ((lon > 105) & (lat > 16.5))
    return np.asarray(is_beyond_laos & (lon < 109) & (lat < 24))

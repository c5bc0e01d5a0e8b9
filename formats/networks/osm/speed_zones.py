"""The speed limits that codes such as `DE:rural` stand for.

The figures are the legal limits for cars, as the OpenStreetMap wiki's "Default speed limits", OSRM's car profile and
SUMO's importer list them.
"""

import re
from functools import lru_cache

MPH = 1.609344
NO_LIMIT_KPH = 140
WALKING_KPH = 6

_CODE = re.compile(r"([a-z]{2})(-\w+)?:(?:(?:zone|speed)[:_]?)?(\w+)", re.ASCII)
_SYNONYMS = {
    "uk": "gb",
    "motorroad": "trunk",
    "expressway": "trunk",
    "nsl_single": "rural",
    "nsl_dual": "trunk",
    "nsl_restricted": "urban",
    "cyclestreet": "bicycle_road",
}
_IN_MILES = ("gb", "us")
_USUAL = {
    "urban": 50,
    "rural": 90,
    "trunk": 110,
    "motorway": 130,
    "living_street": 20,
    "bicycle_road": 30,
    "school": 30,
    "walk": WALKING_KPH,
}
_EXCEPTIONS: dict[str, dict[float, str]] = {
    "urban": {20 * MPH: "gb-wls", 30: "be-bru", 40: "al ar ph", 30 * MPH: "gb", 60: "by kz ru za", 70: "uz"},
    "rural": {
        60: "jp",
        70: "be-bru be-vlg se",
        80: "al ba ca ch dk fi fr ie il is li mt nl no ph rs",
        90: "ca-mb ca-qc",
        60 * MPH: "gb",
        100: "at au de nz uz za",
        110: "ar",
    },
    "trunk": {80: "dk", 90: "es", 100: "at ba ch de nl pt ro rs", 70 * MPH: "gb", 120: "be bg pl"},
    "motorway": {
        100: "jp ph",
        110: "al by il no ru se",
        70 * MPH: "gb",
        120: "be ch es fi ie pt tr za",
        140: "bg de kz pl",
    },
    "living_street": {WALKING_KPH: "at ba hr no se", 7: "de", 10: "is nz rs si", 15: "dk nl"},
}
_KPH = {
    (region, kind): kph
    for kind, exceptions in _EXCEPTIONS.items()
    for kph, regions in exceptions.items()
    for region in regions.split()
}


@lru_cache(maxsize=4096)
def zone_kph(text: str) -> float | None:
    """None for anything but the code of a zone that we know."""
    if not (code := _CODE.fullmatch(text.strip().lower())):
        return None
    country, kind = _SYNONYMS.get(code[1], code[1]), _SYNONYMS.get(code[3], code[3])
    if kind.isdecimal():
        return int(kind) * (MPH if country in _IN_MILES else 1) if len(kind) <= 3 and int(kind) else None
    return _KPH.get((country + (code[2] or ""), kind)) or _KPH.get((country, kind)) or _USUAL.get(kind)

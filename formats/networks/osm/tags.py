"""Finding the tag that speaks to a vehicle."""

from collections.abc import Mapping

from tdroute.formats.networks.rules.vehicles import Vehicle

Tags = Mapping[str, str]

DIRECTIONS = (":forward", ":backward")


def most_specific(tags: Tags, vehicle: Vehicle, key: str, direction: str = "") -> str:
    """The value of `key:hgv:forward` or whichever plainer form of it there is, down to `key`."""
    for name in (*(f"{key}:{mode}" for mode in vehicle.modes), key):
        if value := tags.get(name + direction) or tags.get(name):
            return value
    return ""


def subject_of(key: str, modes: tuple[str, ...]) -> str:
    """`maxspeed` for `maxspeed:hgv:forward`; empty if the rest of the key is about something or somebody else."""
    subject, *rest = key.split(":")
    is_ours = all(part in (*modes, "forward", "backward", "lanes", "physical") for part in rest)
    return subject if is_ours else ""

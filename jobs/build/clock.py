"""Which clock a new index goes by."""

from contextlib import suppress
from pathlib import Path

from tdroute.errors import StoreError
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.running.progress import Progress
from tdroute.network import Network
from tdroute.query.calendar import warn
from tdroute.storage.reader import open_store
from tdroute.storage.upgrade import timezone_of
from tdroute.times.clocks import goes_by_the_clock
from tdroute.times.zones import have_one_clock, required_zone


def with_timezone(settings: Settings, network: Network, index: Path, progress: Progress) -> Settings:
    """The settings with the zone of the network's coordinates, unless they name one."""
    if settings.timezone or not goes_by_the_clock(network.traffic.period):
        return settings
    if zone := required_zone(network.lon, network.lat):
        progress.say(f"The time zone is {zone}, by the coordinates. For another, pass --timezone.")
    with suppress(StoreError, OSError):  # No sound index is there to be replaced.
        if (earlier := timezone_of(open_store(index))) and not have_one_clock(earlier, zone):
            warn(
                f"The index that this build replaces goes by the clock of {earlier}, and the new one "
                f"{f'by that of {zone}' if zone else 'has no time zone'}. To keep it, pass --timezone {earlier}."
            )
    return settings._replace(timezone=zone)

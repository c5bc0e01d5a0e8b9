"""Sets of the week's minutes, as the bits of an integer. Bit 0 is Monday 00:00."""

from collections.abc import Iterable, Iterator

Minutes = int

MINUTES = 7 * 24 * 60
NEVER: Minutes = 0
ALWAYS: Minutes = (1 << MINUTES) - 1


def between(start: int, end: int) -> Minutes:
    """Minutes past the end of the week fall on its start."""
    minutes = (1 << end) - (1 << start)
    return (minutes | minutes >> MINUTES) & ALWAYS


def stretches(minutes: Minutes) -> Iterator[tuple[int, int]]:
    """Where each run of minutes starts and ends, the latest first."""
    changes = minutes ^ (minutes << 1)
    while changes:
        end = changes.bit_length() - 1
        changes ^= 1 << end
        start = changes.bit_length() - 1
        changes ^= 1 << start
        yield start, end


def divided_by(sets: Iterable[Minutes]) -> list[Minutes]:
    """The parts of the week in which none of the sets starts or ends. Each lies within a set, or outside it."""
    parts = [ALWAYS]
    for minutes in set(sets) - {ALWAYS, NEVER}:
        parts = [half for part in parts for half in (part & minutes, part & ~minutes) if half]
    return parts

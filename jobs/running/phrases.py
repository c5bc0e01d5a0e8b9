"""Numbers as messages show them."""

from tdroute.escapes import printable as printable


def count_in_words(count: float) -> str:
    """950, 12k, 2.3M."""
    return _scaled(count, ("", "k", "M", "G", "T"))


def size_in_words(size: float) -> str:
    return _scaled(size, (" B", " kB", " MB", " GB", " TB"))


def _scaled(number: float, units: tuple[str, ...]) -> str:
    power = 0
    while number >= 999.5 and power < len(units) - 1:
        number, power = number / 1000, power + 1
    return f"{float(f'{number:.3g}'):g}{units[power]}"


def duration_in_words(seconds: float) -> str:
    """0.4 s, 37 s, 5 min 20 s, 2 h 5 min."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"

"""Numbers as messages show them."""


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

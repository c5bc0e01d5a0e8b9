"""Users' text on its way to a terminal."""


def printable(text: str) -> str:
    """Text with its control characters escaped, so that ids and paths cannot steer a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)

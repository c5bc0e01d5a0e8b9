"""Users' text on its way to a message or a terminal."""


def printable(text: str) -> str:
    """Text with its control characters escaped, so that ids and paths cannot steer a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def quoted(text: object) -> str:
    """A user's text for a message: short, and with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")

"""The most that an input may hold. Each is well above real use, and docs/sources/limits.md lists them."""

MAX_LINE_BYTES = 16 << 20
MAX_COLUMNS = 20_000
MAX_TITLE_LINES = 50
MAX_POINTS_PER_EDGE = 100_000
MAX_XML_DEPTH = 64
MAX_ELEMENTS = 2**31 - 2
"""Nodes, or edges."""
MAX_UNUSED_NODES = 10_000_000
"""How many more nodes a header may announce than its edges could touch."""
MAX_UNPACKED_BYTES = 1 << 40
MAX_PACKING_RATIO = 1_000
"""Bytes unpacked for each byte on disk, once past `FREE_UNPACKED_BYTES`."""
FREE_UNPACKED_BYTES = 64 << 20
MAX_SECONDS = 1e9
"""For a time or a travel time: 31 years. Anything larger is a timestamp or a placeholder."""
MAX_CELLS = 50_000_000
"""Roads times moments, for one block of edges on which traffic is laid."""
MAX_SPEED = 1_000 / 3.6
"""Metres a second."""
MAX_TURNS_PER_EDGE = 100
"""On average, where an input lists the allowed turns and we list the others."""

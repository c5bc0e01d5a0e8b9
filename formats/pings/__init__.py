"""Tables of GPS pings: reading them in any order and of any size, and telling whether they fit a map."""

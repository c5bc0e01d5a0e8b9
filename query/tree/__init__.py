"""What both kinds of index use of the tree: climbs, the routes of arcs, and unpacking them."""

"""What a route's legs tell beyond their costs: annotations, intersections and turn-by-turn steps."""

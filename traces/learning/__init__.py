"""Learning a week of speeds from matched pings, and from trips of which only the ends and times are known."""

"""The lengths of days and weeks. Kernels freeze these values, so how times are written is in `times/`."""

HOUR = 3_600.0
DAY = 86_400.0
WEEK = 7 * DAY
UNIX_TIMES_FROM = 1e9
"""September 2001. As seconds since midnight, nobody means so many."""
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

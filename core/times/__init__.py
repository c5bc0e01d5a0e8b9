"""The one grammar of durations, times of day and dates, for tables, feeds, questions and the server."""

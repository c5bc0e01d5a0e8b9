"""Reading what is happening now: dated speeds and closures, and the roads to avoid."""

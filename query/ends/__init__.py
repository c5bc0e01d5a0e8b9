"""The ends of trips. Ids and places both become an `End`, whose legs lead to vertices."""

"""Incidents and avoided roads, laid over an open index in memory."""

"""Capacities and loads that follow a column of a table."""

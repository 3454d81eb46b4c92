"""Steady states of a network with droop sources, limits and loads."""

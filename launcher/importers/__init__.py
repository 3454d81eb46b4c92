"""Grids from other programs, as scenarios."""

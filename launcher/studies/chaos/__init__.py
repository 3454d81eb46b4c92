"""Seeded campaigns of random faults."""

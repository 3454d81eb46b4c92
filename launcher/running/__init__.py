"""Playing a run: the clock, the engines and what watches them."""

"""From what was heard to an estimate of the grid, and whether to trust it."""

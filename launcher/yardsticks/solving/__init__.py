"""A cone program, and the solvers that give a lower bound of it. Nothing here knows of grids."""

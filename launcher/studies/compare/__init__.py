"""`powertalk compare`: users' classes beside `auto`, the two droops and the optimum."""

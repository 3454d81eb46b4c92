"""`powertalk compare`: users' classes beside `auto`, the rivals and the optimum."""

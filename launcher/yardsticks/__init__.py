"""What a run is measured against: the optimum, and the droops that need no training."""

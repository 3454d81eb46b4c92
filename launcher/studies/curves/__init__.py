"""`powertalk tune`: curves as settings for each converter, from a survey or from a run."""

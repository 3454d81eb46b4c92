"""The two ways to run a grid and its agents: as processes, or inside the launcher."""

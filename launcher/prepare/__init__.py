"""From a scenario to all that a run needs: the plan, the true grid, faults and bundles."""

"""Monte Carlo studies of a scenario: accuracy, scale, cost and tuning."""

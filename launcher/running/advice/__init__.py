"""What a forecast means, and what to change, in sentences."""

"""What the grid hands the launcher after each epoch."""

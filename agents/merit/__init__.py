"""What a converter holds with no estimate: its merit-order curves, and a battery's own plan."""

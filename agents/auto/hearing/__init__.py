"""From one agent's own readings to what each sender said. docs/auto.md has the signal model."""

"""The run folder: what goes into it, and reading it back."""

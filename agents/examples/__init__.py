"""Classes that a scenario can name for a DER. They use `agents.api` alone."""

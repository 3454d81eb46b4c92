"""One DER controller. User code imports from `agents.api`."""

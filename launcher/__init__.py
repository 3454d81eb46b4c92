"""The user's side: scenarios, the slot clock, results and the command. See `launcher.api`."""

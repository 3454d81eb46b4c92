"""The path between each converter and its agent: schedules, faults and the watchdog."""

"""The true grid: network, converters, backup, sensors and their process."""

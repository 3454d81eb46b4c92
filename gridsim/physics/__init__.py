"""The true grid through time: loads, converters, batteries, the backup and sensors."""

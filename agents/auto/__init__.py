"""The `auto` plan: messages as angles, and a map of the lines kept across epochs."""

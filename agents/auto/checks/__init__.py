"""All that keeps an `auto` agent from being `ok`. `table.py` has each check, in order."""

"""Putting agents on other hosts: the host list, keys, wheels, and the playbooks in `deploy/`."""

"""The `imperfections` study: each flaw of hardware and loads, made smaller and larger."""

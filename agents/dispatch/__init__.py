"""What a converter holds in operation. docs/dispatch.md gives the mathematics."""

from agents.dispatch.application import EconomicDispatch

__all__ = ["EconomicDispatch"]

"""The public names for writing an application or a controller. See docs/python.md."""

from agents.dispatch import EconomicDispatch
from agents.estimate import Estimate, Finding, LineEstimate
from agents.interfaces import Application, Context, Controller
from powertalk.merit_droop import best_merit_line, merit_line
from powertalk.signals import Charge, Measurement, SetPoint

__all__ = [
    "Application",
    "Charge",
    "Context",
    "Controller",
    "EconomicDispatch",
    "Estimate",
    "Finding",
    "LineEstimate",
    "Measurement",
    "SetPoint",
    "best_merit_line",
    "merit_line",
]

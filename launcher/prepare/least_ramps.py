"""`min_ramp_v` and the curves that a plan fixes. All others ask `powertalk.ladder.least_ramp_v`."""

import math

from launcher.scenario.schema import Scenario
from powertalk.errors import InputError, Problem
from powertalk.paper_training import PaperTraining
from powertalk.plan import Plan
from powertalk.site import Site

ROUNDING_V = 1e-9


def least_droop_v(site: Site, reference_v: float) -> float:
    """The least drop of a plain droop that keeps every DER's `min_ramp_v` in training.

    Training moves the curve up and down at one slope, and a watt is less current at a higher
    voltage. The ramp is so shortest where a battery charges from the top of the band.
    """
    ramp_v = max((plate.min_ramp_v for plate in site.ders), default=0.0)
    inverse_slope = ramp_v * (site.max_v + ramp_v)
    return (reference_v - math.sqrt(max(reference_v**2 - 4 * inverse_slope, 0.0))) / 2


def require_least_ramps(scenario: Scenario, plan: Plan) -> None:
    """Raises InputError, naming the key that asks for the longest ramp."""
    ramps_v = [plate.min_ramp_v for plate in plan.site.ders]
    ramp_v = max(ramps_v)
    if ramp_v and (cause := _misfit(scenario, plan, ramp_v)):
        der = ramps_v.index(ramp_v)
        table = "dispatch" if scenario.ders[der].min_ramp_v is None else f"der[{der}]"
        raise InputError(Problem("", f"{table}.min_ramp_v", cause))


def _misfit(scenario: Scenario, plan: Plan, ramp_v: float) -> str | None:
    site, least_v = plan.site, least_droop_v(plan.site, plan.reference_v)
    needs = f"a ramp of {ramp_v:g} V needs"
    shown_v = math.ceil(100 * least_v) / 100
    if scenario.training.droop_v and plan.droop_v < least_v:
        return f"{needs} a training.droop_v of {shown_v:g} V or more, not {plan.droop_v:g}"
    if not scenario.training.droop_v and plan.reference_v - least_v < site.min_v:
        return (
            f"does not fit the band: {needs} plain droop to fall by {shown_v:g} V from "
            f"{plan.reference_v:g} V, which is below min_v ({site.min_v:g} V)"
        )
    if not isinstance(plan.training, PaperTraining):
        return None
    if 2 * site.dead_band_v < ramp_v:
        return (
            f'under plan = "paper" the marginal DER\'s curve spans the dead band, so {needs} a '
            f"dispatch.dead_band_v of {ramp_v / 2:g} V or more, not {site.dead_band_v:g}"
        )
    if plan.droop_v - plan.training.amplitude_v < ramp_v - ROUNDING_V:
        return (
            f'under plan = "paper" training shortens the ramp by its amplitude, so {needs} a '
            f"training.amplitude_v of {plan.droop_v - ramp_v:g} V or less, "
            f"not {plan.training.amplitude_v:g}"
        )
    return None

"""An agent's watch on its own voltage sensor.

On a droop line the converter's current tells the voltage a second time. The control loop uses the
same sensors as the reading, so the two agree on healthy hardware, calibrated or not.
"""

import math
from collections.abc import Sequence

import numpy as np

from agents.auto.hearing.log import Log
from agents.auto.hearing.robust import spread
from powertalk.arrays import Floats, Mask
from powertalk.causes import Cause, Reason
from powertalk.plan import Plan
from powertalk.signals import CURRENT_NOISE, SetPoint

#: Voltage and current disagree when they are this many standard deviations apart...
DISAGREEMENT = 6
#: ...and this share of rated voltage, which would misplace under 2% of the converter's power...
HARMLESS = 7e-4
#: ...in this many slots running. A capacity that jumps inside a slot can upset one.
RUN = 3
#: The droop's slope may be off by this share, beyond four of the data sheet's deviations.
SLOPE_ERROR = 0.02
#: The slope is fitted once this many slots have wiggled.
WIGGLED_SLOTS = 16
#: Keeps that fit regular where two causes move alike.
RIDGE_V2 = 1e-6


def sensor_fault(
    plan: Plan, own: int, log: Log, sent: Sequence[SetPoint], slots: int
) -> Reason | None:
    """What is wrong with the voltage sensor, if anything, judging by the first `slots`."""
    reference_v, usable, drop_v = _drops_v(log, sent, slots)
    if np.count_nonzero(usable) < RUN:
        return None
    read_v, told_v = log.voltage_v[:slots][usable], reference_v[usable] - drop_v

    reach_v, most = _tolerances(plan, own)
    if _runs((np.diff(read_v) == 0) & (np.abs(np.diff(told_v)) > reach_v)):
        return Cause.SENSOR_STUCK.reason()

    error_v = read_v - told_v
    if np.count_nonzero(np.diff(reference_v[usable])) >= WIGGLED_SLOTS:
        # What the voltage loop leaves of the slot before is no error of the slope.
        steps_v = np.diff([reference_v, log.voltage_v[:slots]])[:, usable[1:]]
        steps_v[np.isnan(steps_v)] = 0
        error_v, slope_std = _unexplained(error_v, np.vstack([drop_v, steps_v]), most)
        most = min(most, DISAGREEMENT / 2 * slope_std)
    reach_v = max(reach_v, DISAGREEMENT * spread(np.diff(error_v)) / math.sqrt(2))
    error_v = np.sign(error_v) * np.maximum(np.abs(error_v) - most * np.abs(drop_v), 0)
    if _runs(error_v > reach_v) or _runs(error_v < -reach_v):
        return Cause.SENSOR_BIASED.reason(error_v=np.abs(error_v).max())
    return None


def confirmed_v(plan: Plan, own: int, log: Log, sent: Sequence[SetPoint], slots: int) -> Floats:
    """The first readings, with NaN for each that own current gainsays.

    A fault too short to be called one would still spoil the mean of a few.
    """
    reference_v, usable, drop_v = _drops_v(log, sent, slots)
    (reach_v, most), voltage_v = _tolerances(plan, own), log.voltage_v[:slots].copy()
    error_v = voltage_v[usable] - reference_v[usable] + drop_v
    voltage_v[np.flatnonzero(usable)[np.abs(error_v) > reach_v + most * np.abs(drop_v)]] = np.nan
    return voltage_v


def _drops_v(log: Log, sent: Sequence[SetPoint], slots: int) -> tuple[Floats, Mask, Floats]:
    """The references, the slots spent on a droop curve, and for those the drop along it."""
    reference_v, slope = np.array([setting[1:3] for setting in sent[:slots]]).T
    droop_s = slope * log.capacity_w[:slots]
    usable = (log.applied[:slots] == 1) & (log.limited[:slots] == 0) & (droop_s > 0)
    # The slot after a change of line still holds some of the one before.
    usable[0] = False
    return reference_v, usable, log.current_a[:slots][usable] / droop_s[usable]


def _tolerances(plan: Plan, own: int) -> tuple[float, float]:
    """How far a sound sensor may disagree: in volts, and further as a share of the drop."""
    site, hardware = plan.site, plan.site.ders[own].hardware
    noise_v = math.hypot(
        plan.noise_v, CURRENT_NOISE * plan.droop_v, hardware.rounding_v(site.max_v)
    )
    reach_v = max(DISAGREEMENT * noise_v, HARMLESS * site.rated_v)
    return reach_v, SLOPE_ERROR + 4 * hardware.current_gain


def _unexplained(error_v: Floats, causes_v: Floats, most: float) -> tuple[Floats, float]:
    """What is left after a fit to the causes, and the deviation of the first one's factor.

    That factor is at most `most`. The fit is to differences, which a bias does not reach.
    """
    moves_v, changes_v = np.diff(causes_v), np.diff(error_v)
    inverse = np.linalg.inv(moves_v @ moves_v.T + RIDGE_V2 * np.eye(len(moves_v)))
    factors = inverse @ moves_v @ changes_v
    std = float(np.std(changes_v - factors @ moves_v)) * math.sqrt(inverse[0, 0])
    factors[0] = min(max(factors[0], -most), most)
    return error_v - factors @ causes_v, std


def _runs(flags: Mask) -> bool:
    return bool(flags.any() and np.convolve(flags, np.ones(RUN)).max() >= RUN)

"""Narrowing the backup's idle window where it would lose the band, as an installer would.

A backup that runs holds its bus at a threshold, and a far bus has only the rest of the band to
sag or rise in. This and `sag` are the only places where true values bear on a plan: they choose one
of a few fixed steps, which then stands in the scenario like any other setting, and is printed.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from launcher.prepare.band_survey import BandSurvey, Curves, Voltages
from launcher.prepare.public import site_of
from launcher.prepare.sag import sag_steps_v, with_surveyed_sag
from launcher.prepare.truths import Truths
from launcher.scenario.idle_window import DEAD_BAND_SHARE, defaulted_thresholds
from launcher.scenario.schema import Scenario
from powertalk.arrays import Floats
from powertalk.ladder import share_of_band
from powertalk.merit_droop import CAUTIOUS, RungShares, shaped_merit_line
from powertalk.signals import SetPoint
from powertalk.site import Site

THRESHOLDS = ("source_v", "storage_v")
#: As shares of the way from rated voltage to the band's edge. The last step is the paper's.
STEPS = (0.8, 0.6, 0.45, 0.3, 0.15)
#: Where a step can, it keeps this share of the band's width free, for the sensors' errors.
MARGIN = 0.01
#: A bus that is this share of the band's width beyond an edge is still on it.
ROUNDING = 1e-8
#: A narrow window costs all day. It must win back this share of the time outside the band, or the
#: second share of the whole run.
WORTHWHILE_OUTSIDE, WORTHWHILE_RUN = 0.75, 0.05


def with_narrowed_window(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario with any default threshold set that has to be, and a note on each."""
    scenario, on_sag = with_surveyed_sag(scenario)
    if not (keys := defaulted_thresholds(scenario)):
        return scenario, on_sag
    site = site_of(scenario)
    steps_v = {key: _steps_v(site, key) for key in keys}
    fitted = _narrowed(site, BandSurvey(Truths(scenario)), merit_curves, steps_v)
    changes, notes = {}, []
    for key, before_v, after_v in zip(THRESHOLDS, site.idle_v, fitted.idle_v, strict=True):
        if after_v != before_v:
            changes[key], moves = after_v, "sag" if after_v > before_v else "rise"
            notes.append(
                f"narrowed the backup's idle window with dispatch.{key} = {after_v:g}, as this "
                f"grid would {moves} out of the band at the default of {before_v:g} V; set that "
                "key to choose otherwise"
            )
    if fitted.training_idle_v != fitted.idle_v and notes:
        notes[-1] += ". With so narrow a window the backup is told to stand back in training"
    return _with_thresholds(scenario, changes), notes + on_sag


def with_each_window(scenario: Scenario) -> Iterator[Scenario]:
    """With every window that any loads could lead to, the default first."""
    site, keys = site_of(scenario), defaulted_thresholds(scenario)
    steps_v: dict[str, Sequence[float | None]] = {k: [None, *_steps_v(site, k)] for k in keys}
    steps_v["sag_v"] = sag_steps_v(scenario)
    for choice in itertools.product(*steps_v.values()):
        yield _with_thresholds(scenario, dict(zip(steps_v, choice, strict=True)))


def narrowed_for_rival(wide: Site, agents: Site, survey: BandSurvey, curves: Curves) -> Site:
    """By the same steps, and at most to the window that the agents have."""
    steps_v = {}
    for key, wide_v, own_v in zip(THRESHOLDS, wide.idle_v, agents.idle_v, strict=True):
        inwards = 1 if key == "source_v" else -1
        if inwards * (own_v - wide_v) > 0:
            between = (volts for volts in _steps_v(wide, key) if inwards * (own_v - volts) > 0)
            steps_v[key] = [*between, own_v]
    return _narrowed(wide, survey, curves, steps_v) if steps_v and wide.backup_bus else wide


def merit_curves(
    site: Site, soc: Floats, capacity_w: Floats, shares: RungShares = CAUTIOUS
) -> list[SetPoint]:
    """What agents hold while the backup runs, and what the rival always does."""
    return [
        shaped_merit_line(
            shares, site, der, float(soc[der]) if plate.battery else None, float(capacity_w[der])
        )
        for der, plate in enumerate(site.ders)
    ]


def _narrowed(
    site: Site, survey: BandSurvey, curves: Curves, steps_v: Mapping[str, list[float]]
) -> Site:
    """Each threshold that loses the band takes the widest step that keeps it as well as any."""
    voltages = survey.voltages(site, curves)
    for key, steps in steps_v.items():
        wide_s, _ = _outside_s(site, voltages, key)
        gain_s = min(WORTHWHILE_OUTSIDE * wide_s, WORTHWHILE_RUN * voltages.length_s.sum())
        least = (wide_s - gain_s, math.inf)
        for volts in steps if wide_s else ():
            trial = dataclasses.replace(site, **{key: volts})  # type: ignore[arg-type]
            found = survey.voltages(trial, curves)
            if (outside := _outside_s(site, found, key)) < least:
                site, voltages, least = trial, found, outside
            if not any(outside):
                break
    return site


def _outside_s(site: Site, voltages: Voltages, key: str) -> tuple[float, float]:
    """The time outside the band on this threshold's side, and that outside its margin."""
    lowest_v, highest_v, length_s = voltages
    room_v = lowest_v - site.min_v if key == "source_v" else site.max_v - highest_v
    room = room_v / (site.max_v - site.min_v)
    return float(length_s @ (room < -ROUNDING)), float(length_s @ (room < MARGIN))


def _steps_v(site: Site, key: str) -> list[float]:
    """Those that are narrower than the site's threshold, and leave a window; the widest first."""
    side, rated_v, (low_v, high_v) = THRESHOLDS.index(key), site.rated_v, site.idle_v
    steps_v = [share_of_band(site, share, share)[side] for share in STEPS]
    steps_v.append(rated_v * (1 + (2 * side - 1) * DEAD_BAND_SHARE))
    # Rounded, as they are printed for the user to copy.
    steps_v = [float(f"{volts:.6g}") for volts in steps_v]
    inner_v = 1e-5 * rated_v
    return sorted(
        (v for v in steps_v if low_v + inner_v < v < high_v - inner_v), reverse=bool(side)
    )


def _with_thresholds(scenario: Scenario, volts: Mapping[str, float | None]) -> Scenario:
    return scenario.model_copy(update={"dispatch": scenario.dispatch.model_copy(update=volts)})

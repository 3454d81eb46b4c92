"""Make the plan from the public part of a scenario."""

from launcher.prepare.least_ramps import least_droop_v, require_least_ramps
from launcher.prepare.public import PAPER_RATED_V, site_of
from launcher.scenario.limits import MAX_SLOTS
from launcher.scenario.schema import Scenario, Training
from powertalk.auto_design import (
    design_auto_training,
    in_whole_steps,
    safe_amplitude_v,
    settled,
    sized_slot_s,
)
from powertalk.auto_training import AutoTraining
from powertalk.errors import InputError, Problem
from powertalk.paper_training import (
    PaperTraining,
    ample_measure_slots,
    design_paper_training,
    fewest_measure_slots,
    total_slots,
)
from powertalk.plan import LONG_SLOTS, Plan
from powertalk.site import Site

PAPER_SLOTS, PAPER_SAMPLING_S = 600, 0.0475
#: The paper's M-phase has an unknown for every pair of buses, which outgrows memory beyond this.
MAX_PAPER_DERS = 64
#: Plain droop's drop in the default band, as a share of rated voltage.
USUAL_DROOP = 0.045


def plain_droop_v(site: Site, settings: Training) -> tuple[float, float]:
    """The reference, and the voltage drop at full power."""
    if settings.plan == "paper":
        reference_v = settings.reference_v or site.rated_v
        return reference_v, settings.droop_v or reference_v - site.min_v
    # Leaves room above for the swing, and below for the swing and the lines' drop.
    band_v = site.max_v - site.min_v
    reference_v, droop_v = site.max_v - band_v / 6, 0.6 * band_v
    low_v, high_v = site.training_idle_v
    if site.storage_v and high_v < reference_v:
        # Nothing can be heard while the backup takes power, so a light load has to lie below it.
        reference_v, droop_v = high_v, min(droop_v, high_v - low_v)
    if site.backup_bus is not None:
        # Nor while it gives power, so a wide band is no reason to sag down to its threshold.
        droop_v = min(droop_v, max(USUAL_DROOP * site.rated_v, 0.7 * (reference_v - low_v)))
    reference_v = settings.reference_v or in_whole_steps(site, reference_v)
    return reference_v, settings.droop_v or max(droop_v, least_droop_v(site, reference_v))


def make_plan(scenario: Scenario) -> Plan:
    """Raises InputError where the settings allow no plan."""
    site, settings = site_of(scenario), scenario.training
    if not site.ders:
        raise _refusal("der", "a run needs at least one DER")
    reference_v, droop_v = plain_droop_v(site, settings)
    if not 0 < droop_v < reference_v / 2 or reference_v > 1.5 * site.rated_v:
        raise _refusal(
            "training.reference_v",
            f"a reference of {reference_v:g} V with a drop of {droop_v:g} V is no droop line "
            f"for a {site.rated_v:g} V grid",
        )
    if settings.amplitude_v and settings.amplitude_v >= droop_v:
        raise _refusal("training.amplitude_v", f"must be less than the droop's {droop_v:g} V")

    training: AutoTraining | PaperTraining
    slot_s = (settings.slot_ms or 0) / 1000
    if settings.plan == "paper":
        training = _paper_training(site, settings, reference_v, droop_v)
        slot_s = slot_s or round(site.settle_s + PAPER_SAMPLING_S, 9)
    else:
        site = site if slot_s else settled(site)
        amplitude_v = settings.amplitude_v or safe_amplitude_v(site, droop_v, settings.power_range)
        slot_s = slot_s or sized_slot_s(site, amplitude_v)
        training = design_auto_training(
            site,
            amplitude_v,
            slot_s,
            settings.power_range,
            settings.commission_every,
            settings.train_every,
        )
    window_s = settings.window_ms / 1000 if settings.window_ms else _window_s(site, settings)
    plan = Plan(site, reference_v, droop_v, slot_s, window_s, settings.watchdog_slots, training)
    require_least_ramps(scenario, plan)
    if plan.slot_lengths_s(0)[-1] <= 0:
        raise _refusal(
            "dispatch.epoch_s",
            f"training is longer than the epoch of {site.epoch_s:g} s: it takes "
            f"{plan.training_slots(0)} slots of {slot_s * 1000:g} ms, then "
            f"{sum(plan.slot_lengths_s(0)[plan.training_slots(0) : -LONG_SLOTS]):g} s to decide; "
            "lengthen the epoch or shorten training.slot_ms",
        )
    return plan


def _paper_training(
    site: Site, settings: Training, reference_v: float, droop_v: float
) -> PaperTraining:
    ders, fewest = len(site.ders), fewest_measure_slots(site)
    if ders > MAX_PAPER_DERS:
        raise _refusal("training.plan", f'"paper" takes {MAX_PAPER_DERS} DERs at most; use "auto"')
    slots = settings.slots or max(PAPER_SLOTS, total_slots(ample_measure_slots(site), ders))
    if slots > MAX_SLOTS:
        raise _refusal("training.slots", f"the limit is {MAX_SLOTS:,}")
    amplitude_v = settings.amplitude_v or droop_v * 8.8 / 15
    training = design_paper_training(
        site,
        slots,
        reference_v,
        droop_v,
        amplitude_v,
        payload_gain=settings.payload_gain or amplitude_v * PAPER_RATED_V / site.rated_v,
        centre_v=settings.centre_v or reference_v - 0.4 * droop_v,
    )
    if training is None:
        needed = max(total_slots(fewest, ders), slots + 2 * ders + 1)
        raise _refusal(
            "training.slots",
            f"{slots} slots are too few to identify a grid of {ders} DERs; give at least {needed}",
        )
    return training


def _window_s(site: Site, settings: Training) -> float:
    """Enough for all agents to estimate at once on a laptop."""
    ders = len(site.ders)
    wanted_s = 0.5 * max(1, ders / 6) ** 2 if settings.plan == "paper" else 0.2 * max(1, ders / 12)
    return float(f"{min(wanted_s, site.epoch_s / 50):.2g}")


def _refusal(field: str, cause: str) -> InputError:
    return InputError(Problem("", field, cause))

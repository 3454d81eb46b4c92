"""What a study's folder knows its scenario by."""

import hashlib
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from launcher.scenario.schema import Scenario
from launcher.scenario.setting_checks import profiles_in

#: The keys that the first release had. Any other counts only where it is set, so that a new key
#: does not change the fingerprints in the folders that users have.
FIRST_KEYS = {
    "Scenario": "format seed epochs grid measurement training dispatch backup buses lines ders "
    "sources faults",
    "Grid": "rated_v min_v max_v",
    "Measurement": "noise_v sample_khz settle_ms",
    "Training": "plan slot_ms amplitude_v reference_v droop_v window_ms watchdog_slots power_range "
    "commission_every slots payload_gain centre_v",
    "Dispatch": "epoch_s dead_band_v",
    "Backup": "bus capacity_w cost",
    "Bus": "id load_z_w load_i_w load_p_w",
    "Der": "bus id capacity_w cost cost_quadratic rating_w application controller options",
    "Profile": "file column scale start date_order decimal sheet",
    "Fault": "kind epoch slot slots der bus load_w from_bus to_bus r_ohm delay_ms jitter_ms "
    "probability offset_slots bias_v",
}


def fingerprint(scenario: Scenario) -> str:
    """Changes with any value of the scenario or its profiles, and not with where they lie."""
    # An alias changes no result, and the releases that gave none have folders too.
    ders = tuple(der.model_copy(update={"alias": None}) for der in scenario.ders)
    scenario = scenario.model_copy(update={"ders": ders})
    text = scenario.model_dump_json(exclude=_later_defaults(scenario) | {"seed": True})
    files = {profile.file: profile for _, profile in profiles_in(scenario)}
    for file, profile in files.items():
        content = hashlib.sha256(Path(file).read_bytes()).hexdigest()
        text = text.replace(profile.model_dump_json(include={"file"})[1:-1], content)
    return hashlib.sha256(text.encode()).hexdigest()


def _later_defaults(value: object) -> dict[Any, Any]:
    """The later keys that are at their defaults, nested as pydantic's `exclude` takes them."""
    if isinstance(value, tuple):
        return dict(enumerate(map(_later_defaults, value)))
    if not isinstance(value, BaseModel):
        return {}
    first = FIRST_KEYS.get(type(value).__name__, "").split()
    return {
        key: (key not in first and getattr(value, key) == field.default)
        or _later_defaults(getattr(value, key))
        for key, field in type(value).model_fields.items()
    }

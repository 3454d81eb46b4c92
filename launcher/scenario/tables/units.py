"""Column names, and the units in them."""

import re
import unicodedata

WATTS = {"w": 1.0, "kw": 1e3, "mw": 1e6, "milliw": 1e-3}
OHMS = {"ohm": 1.0, "mohm": 1e-3}
OHMS_PER_KM = {"ohm_per_km": 1.0, "mohm_per_km": 1e-3, "ohm_per_m": 1e3, "mohm_per_m": 1.0}
KILOMETRES = {"km": 1.0, "m": 1e-3}
UNITS = {*WATTS, *OHMS, *OHMS_PER_KM, *KILOMETRES, "pu", "money"}

SPELLINGS = [
    (re.compile(r"(?<![A-Za-z])mW(?![A-Za-z])"), "milliw"),
    (re.compile(r"[Ωω]|ohms", re.IGNORECASE), "ohm"),
    (re.compile(r"(?<![a-z])watts?(?![a-z])", re.IGNORECASE), "w"),
    (re.compile("/"), " per "),
    (re.compile("[$€£¥]"), " money "),
]


def plain_name(name: str) -> str:
    """`R (Ω/km)` as `r_ohm_per_km`."""
    name = unicodedata.normalize("NFKC", name)
    for pattern, spelling in SPELLINGS:
        name = pattern.sub(spelling, name)
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def power_unit_in(name: str) -> str:
    """`kw` for `ac_power_kw_1137`. A ratio such as `kw_per_kwp` is no power."""
    words = plain_name(name).split("_")
    return "" if "per" in words else next((word for word in words[::-1] if word in WATTS), "")


def names_energy(name: str) -> bool:
    return not {"wh", "kwh", "mwh"}.isdisjoint(plain_name(name).split("_"))


def tidy(value: float) -> float:
    """A converted value without the last digit's rounding: 0.07 kW is 70 W exactly."""
    return float(f"{value:.15g}")

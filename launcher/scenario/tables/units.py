"""Column names, and the units in them."""

import re
import unicodedata
from collections.abc import Collection

WATTS = {"w": 1.0, "kw": 1e3, "mw": 1e6, "milliw": 1e-3}
WATT_HOURS = {"wh": 1.0, "kwh": 1e3, "mwh": 1e6, "milliwh": 1e-3}
OHMS = {"ohm": 1.0, "mohm": 1e-3}
OHMS_PER_KM = {"ohm_per_km": 1.0, "mohm_per_km": 1e-3, "ohm_per_m": 1e3, "mohm_per_m": 1.0}
KILOMETRES = {"km": 1.0, "m": 1e-3}
SHARES = {"": 1.0, "pu": 1.0, "percent": 0.01}

CENTS = ("c", "ct", "cent", "cents", "p", "pence", "rp", "öre", "øre")
CURRENCIES = (
    *("money", "eur", "euro", "euros", "usd", "gbp", "chf", "cad", "aud", "nzd", "jpy", "cny"),
    *("inr", "rs", "sek", "nok", "dkk", "kr", "pln", "czk", "huf", "zar", "kes", "ngn", "brl"),
    *("mxn", "krw", "us_money", "a_money", "r_money"),
)
#: To a price per kWh. The currency is the user's, and is never converted.
PRICES = {"": 1.0} | dict.fromkeys(CURRENCIES, 1.0)
PRICES |= {
    f"{currency}_{per}{energy}".lstrip("_"): 1e3 / watt_hours
    for currency in ("", *CURRENCIES, *CENTS)
    for per in ("per_", "")
    for energy, watt_hours in WATT_HOURS.items()
    if currency or per
}
UNITS = {*WATTS, *WATT_HOURS, *OHMS, *OHMS_PER_KM, *KILOMETRES, *SHARES, *PRICES} - {""}

SPELLINGS = [
    (re.compile(r"(?<![A-Za-z])mW(?=h?(?![A-Za-z]))"), "milliw"),
    (re.compile(r"[Ωω]|ohms", re.IGNORECASE), "ohm"),
    (re.compile(r"(?<![a-z])kilo(?=watt)", re.IGNORECASE), "k"),
    (re.compile(r"(?<![a-z])(k?)watts?[-_ ]?hours?(?![a-z])", re.IGNORECASE), r"\1wh"),
    (re.compile(r"(?<![a-z])(k?)watts?(?![a-z])", re.IGNORECASE), r"\1w"),
    # As tools that turn names to snake case split kWh.
    (re.compile(r"(?<![a-z])k[ _](?=wh?(?![a-z]))", re.IGNORECASE), "k"),
    (re.compile("/"), " per "),
    (re.compile("%"), " percent "),
    (re.compile("¢"), " ct "),
    (re.compile("[$€£¥₹]"), " money "),
]
# As programmers join a unit to a name: EnergyKWh, powerkW.
JOINED_UNIT = re.compile(r"(?<=[a-z])(?<![km])(?=[kKM]?Wh?$)")


def plain_name(name: str) -> str:
    """`R (Ω/km)` as `r_ohm_per_km`."""
    name = unicodedata.normalize("NFKC", name)
    for pattern, spelling in SPELLINGS:
        name = pattern.sub(spelling, name)
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def letters_of(name: str) -> str:
    """The same for `LoadP (kW)` and `load_p_kw`."""
    return plain_name(name).replace("_", "")


def unit_in(name: str) -> str:
    """The power or energy unit: `kw` for `ac_power_kw_1137`. `kw_per_kwp` is a ratio, with none."""
    words = plain_name(JOINED_UNIT.sub(" ", name)).split("_")
    units = (word for word in words[::-1] if word in WATTS or word in WATT_HOURS)
    return "" if "per" in words else next(units, "")


def names_energy(name: str) -> bool:
    return not WATT_HOURS.keys().isdisjoint(plain_name(name).split("_"))


def ending_unit(name: str, units: Collection[str]) -> str:
    """The longest of these units with which the name ends."""
    words = plain_name(name).split("_")
    endings = ("_".join(words[first:]) for first in range(len(words)))
    return next((ending for ending in endings if ending in units), "")


def tidy(value: float) -> float:
    """A converted value without the last digit's rounding: 0.07 kW is 70 W exactly."""
    return float(f"{value:.15g}")

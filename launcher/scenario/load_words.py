"""What other tools say of a load, in words that are no key here, and what to write instead."""

from typing import NamedTuple

from launcher.scenario.tables.units import letters_of
from launcher.scenario.wording import WHAT_A_VALUE_IS


class Instead(NamedTuple):
    key: str | None
    """The key that the word stands in for. Its absence is then no further problem."""
    advice: str


RANK = Instead("value", f"give a value in its place: {WHAT_A_VALUE_IS}")
GIVES_WAY = Instead(
    None, "every [[load]] gives way, by its value; one that never does is a bus's load_p_w"
)
WORDS = {
    **dict.fromkeys(("priority", "rank", "tier", "importance", "cost", "price"), RANK),
    **dict.fromkeys(("sheddable", "shedable", "shed", "curtailable", "interruptible"), GIVES_WAY),
    **dict.fromkeys(("flexible", "controllable", "critical", "essential"), GIVES_WAY),
    **dict.fromkeys(
        ("loadzw", "loadiw", "loadpw", "capacityw"),
        Instead("power_w", "a [[load]] takes a constant power, power_w"),
    ),
}


def instead_of(word: str) -> Instead | None:
    """For a key of a [[load]], or a column of a table of loads."""
    return WORDS.get(letters_of(word))

"""The words that a user may call a DER by: its id and its alias."""

from collections.abc import Iterable, Mapping

from launcher.scenario.schema import Scenario
from launcher.scenario.wording import listed, quoted
from powertalk.errors import InputError, Problem

HOW_TO_SETTLE = (
    'give the table of DERs ignore = ["Name"] to go by buses alone, or columns.id = "Name" to go '
    "by names"
)


class DerNames:
    def __init__(self, ids: Iterable[str], aliases: Mapping[str, str | None] = {}) -> None:
        """`aliases` is by id."""
        self.ids = list(ids)
        self.aliases = {der: alias for der, alias in aliases.items() if alias and alias != der}
        self.meanings = {der: [der] for der in self.ids}
        for der, alias in self.aliases.items():
            self.meanings.setdefault(alias, []).append(der)

    @classmethod
    def of(cls, scenario: Scenario) -> "DerNames":
        return cls((der.id for der in scenario.ders), {der.id: der.alias for der in scenario.ders})

    def id_of(self, word: str, field: str = "--der") -> str:
        """A word that is no DER's comes back as it is. One that is several's raises InputError."""
        if cause := self.ambiguity(word):
            raise InputError(Problem("", field, cause))
        return self.meanings.get(word, [word])[0]

    def ambiguity(self, word: str) -> str:
        """Why the word is refused, if it could mean several DERs."""
        if len(ders := self.meanings.get(word, [])) < 2:
            return ""
        cause = f"{quoted(word)} could mean {len(ders)} DERs"
        others = list(map(self.word_for, ders))
        if word in others:
            return f"{cause}; {HOW_TO_SETTLE}"
        choices = listed(list(map(quoted, others)))
        return f"{cause}, which also answer to {choices}: write one of those. Or {HOW_TO_SETTLE}"

    def word_for(self, der_id: str) -> str:
        """Its id, unless only its alias is its own."""
        alias = self.aliases.get(der_id)
        is_shared = len(self.meanings[der_id]) > 1
        return alias if is_shared and alias and len(self.meanings[alias]) == 1 else der_id


def with_plain_faults(scenario: Scenario) -> Scenario:
    """Each fault names its DER by the id, where that is its own."""
    names = DerNames.of(scenario)
    if not names.aliases:
        return scenario
    faults = tuple(
        fault.model_copy(update={"der": names.word_for(names.id_of(fault.der))})
        if fault.der
        else fault
        for fault in scenario.faults
    )
    return scenario.model_copy(update={"faults": faults})

"""What earlier releases made of the same input. A stored fleet or study keeps to its own."""

from collections.abc import Iterator

from launcher.scenario.der_names import with_plain_faults
from launcher.scenario.examples import EXAMPLES, FIRST_EXAMPLES
from launcher.scenario.load import load_scenario
from launcher.scenario.schema import Scenario

#: What a command's options may have changed in an example.
RUN_KEYS = ("seed", "epochs", "faults")


def editions(scenario: Scenario) -> Iterator[tuple[Scenario, list[str]]]:
    """Today's first. Each comes with what to tell the user who gets it."""
    yield scenario, []
    if any(der.alias for der in scenario.ders):
        renamed = with_other_ids(scenario)
        yield renamed, ["the DERs keep the ids that they were stored with"]
    run = {key: getattr(scenario, key) for key in RUN_KEYS}
    for name, first in FIRST_EXAMPLES.items():
        if load_scenario(EXAMPLES / f"{name}.toml").model_copy(update=run) == scenario:
            note = f"this was stored with release 0.1's {name}, so it keeps to {name}@0.1"
            yield load_scenario(first).model_copy(update=run), [note]


def with_other_ids(scenario: Scenario) -> Scenario:
    """Each DER's id and alias change places."""
    ders = tuple(
        der.model_copy(update={"id": der.alias, "alias": der.id}) if der.alias else der
        for der in scenario.ders
    )
    return with_plain_faults(scenario.model_copy(update={"ders": ders}))

from typing import get_args

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from launcher.scenario.faults import KEYS, format_fault
from launcher.scenario.load import build_scenario
from launcher.scenario.schema import Fault, FaultKind
from powertalk.errors import InputError


def parse_fault(text, ends=("1", "2")):
    """As `--fault` reads it, on a grid of one line with the DER 3."""
    data = {
        "grid": {"rated_v": 400},
        "bus": [{"id": end} for end in ends],
        "line": [{"from": ends[0], "to": ends[1], "r_ohm": 1}],
        "der": [{"id": "3", "bus": ends[0], "capacity_w": 1}],
    }
    return build_scenario(data, faults=[text]).faults[0]


@pytest.mark.parametrize(
    "text",
    [
        "kill,der=3,epoch=0,slot=20",
        "kind=kill,der=3,slot=20",
        "kill:der=3,slot=20",
        ' kill, slot = 20, der = "3", ',
        "der=3,slot=20,kind=kill",
    ],
)
def test_each_form_gives_the_same_fault(text):
    assert parse_fault(text) == Fault(kind="kill", der="3", slot=20)
    assert format_fault(parse_fault(text)) == "kill,der=3,epoch=0,slot=20"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kil,der=3", 'did you mean "kill"'),
        ("der=3", "kind: is missing"),
        ("kill", "der: is missing; a kill fault needs der"),
        ("kill,der=3,slots=5", "slots: does not apply to a kill fault"),
        ("kill,der=3,eopch=1", "did you mean epoch"),
        ("kill,der=3,der=4", "der is given twice"),
        ("kill,der=a,b", '"b" is not key=value'),
        ("kill,der=3,slot=-1", "slot: must be at least 0"),
        ("drop,der=3,probability=2", "must be at most 1"),
        ("line_change,from=1,to=2", "r_ohm: is missing"),
    ],
)
def test_a_bad_fault_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=f"^--fault .*{message}"):
        parse_fault(text)


def test_every_kind_and_key_has_its_rule():
    assert KEYS.keys() == set(get_args(FaultKind))
    ruled = {key for needed, optional in KEYS.values() for key in (*needed, *optional)}
    keys = {field.alias or name for name, field in Fault.model_fields.items()}
    assert ruled == keys - {"kind", "epoch", "slot"}


IDS = st.text('ab ,"\\=:é', min_size=1, max_size=6).filter(str.strip)


@settings(derandomize=True, deadline=None)
@given(one=IDS, other=IDS, r_ohm=st.floats(1e-9, 1e9))
def test_format_is_the_inverse_of_parse(one, other, r_ohm):
    fault = Fault(kind="line_change", from_bus=one, to_bus=other, r_ohm=r_ohm, slots=3)
    assume(fault.from_bus != fault.to_bus)
    assert parse_fault(format_fault(fault), (one, other)) == fault


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            {"kind": "kill", "der": "b"},
            '[[fault]] #1, der: unknown DER "b"; the known ones are "a" and "c"',
        ),
        ({"kind": "load_step", "bus": "z", "load_w": 1}, '[[fault]] #1, bus: unknown bus "z"'),
        ({"kind": "line_open", "from": "a", "to": "c"}, '[[fault]] #1: no line joins "a" and "c"'),
    ],
)
def test_a_fault_must_strike_something(data, problems, fault, message):
    assert problems(data | {"fault": [fault]}) == [message]


def test_a_fault_given_for_this_run_must_fall_within_it(data, problems):
    [problem] = problems(data, epochs=2, faults=["kill,der=a,epoch=2", "kill,der=c,epoch=1"])
    assert "epoch: is after the run's last epoch, 1" in problem


@pytest.mark.parametrize(
    "text",
    [
        "outage,epoch=56,slot=0,duration_s=7200",
        "outage,epoch=0,slot=3,slots=9",
        "kill,der=a,epoch=1,slot=0,duration_s=0.25",
    ],
)
def test_a_faults_length_is_read_and_written(data, text):
    (fault,) = build_scenario(data, epochs=96, faults=[text.replace(",slot=0", "")]).faults
    assert format_fault(fault) == text


def test_an_outage_needs_a_backup(data, problems):
    data["fault"] = [{"kind": "outage"}]
    backup = data.pop("backup")
    [problem] = problems(data)
    assert problem.startswith(
        "[[fault]] #1, kind: an outage takes the backup away, and there is no"
    )
    assert problems(data | {"bakup": backup}) == ["bakup: unknown key; did you mean backup?"]
    assert problems(data | {"backup": {}}) == ["backup.bus: is missing"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("outage,slots=3,duration_s=60", "duration_s: cannot go with slots; keep one of them"),
        ("outage,slots=0,duration_s=60", "slots: must be at least 1"),
        ("outage,duration_s=0", "duration_s: must be more than 0"),
        ("outage,duration_s=2h", 'duration_s: must be a number, not "2h"'),
        ("outage,duration=60", "did you mean duration_s?"),
        ("outage,der=a", "der: does not apply to an outage fault"),
        ("kill,der=a,slots=3,duration_s=60", "slots: does not apply to a kill fault"),
        ("restart,der=a,slots=3", "slots: does not apply to a restart fault"),
    ],
)
def test_a_bad_length_is_one_problem(data, problems, text, message):
    [problem] = problems(data, faults=[text])
    assert message in problem

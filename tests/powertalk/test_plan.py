import json
import math

import numpy as np
import pytest

from benchmarks.grids import grid, ring
from launcher.prepare.planning import make_plan
from powertalk.codes import hadamard
from powertalk.errors import InputError
from powertalk.plan import Plan

KINDS = pytest.mark.parametrize("kind", ["auto", "paper"])


@KINDS
def test_no_true_value_reaches_the_plan(kind):
    training = {"plan": kind}
    one = grid(training=training, seed=1)
    other = grid(
        6,
        ring(6),
        r_ohm=0.3,
        capacity_w=4321,
        load_w={"min": 5, "max": 77},
        backup={"bus": "3", "capacity_w": 99, "cost": 12},
        training=training,
        seed=2,
    )
    assert make_plan(one).to_dict() == make_plan(other).to_dict()


@KINDS
def test_a_public_change_gives_another_hash(kind):
    plans = [make_plan(grid(training={"plan": kind, "slot_ms": ms})) for ms in (20, 21)]
    assert plans[0].hash != plans[1].hash


@KINDS
def test_a_plan_survives_its_file(kind):
    plan = make_plan(grid(training={"plan": kind}))
    assert Plan.from_dict(json.loads(json.dumps(plan.to_dict()))).hash == plan.hash


@pytest.mark.parametrize(
    ("change", "cause"), [({"slot_s": 1.0}, "does not match its hash"), ({"format": 5}, "newer")]
)
def test_an_edited_or_newer_plan_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        Plan.from_dict(make_plan(grid()).to_dict() | change)


def test_plain_droop_keeps_its_released_name():
    plan = make_plan(grid())
    assert plan.safe_droop == plan.plain_droop


def test_routine_training_of_six_ders_is_short():
    plan = make_plan(grid())
    assert plan.training_slots(1) <= 150
    assert plan.training_slots(1) * plan.slot_s <= 1.5


@KINDS
@pytest.mark.parametrize("epoch", [0, 1])
def test_the_slots_fill_the_epoch(kind, epoch):
    plan = make_plan(grid(training={"plan": kind}))
    assert math.fsum(plan.slot_lengths_s(epoch)) == pytest.approx(plan.site.epoch_s)
    assert len(plan.phases(epoch)) == len(plan.slot_lengths_s(epoch))


def test_codes_are_orthogonal_for_every_number_of_ders():
    for ders in range(1, 131):
        code = hadamard(ders)
        assert len(code) >= ders
        assert np.array_equal(code.T @ code, len(code) * np.eye(len(code)))


@pytest.mark.parametrize("ders", [1, 2, 3, 5, 8, 12, 20, 32])
def test_the_papers_default_slots_and_the_advised_ones_both_suffice(ders):
    def slots(**training):
        return make_plan(grid(ders, training={"plan": "paper", **training})).training_slots(0)

    with pytest.raises(InputError, match="too few") as refusal:
        slots(slots=5)
    advised = int(str(refusal.value).split()[-1])
    assert slots(slots=advised) == advised <= slots()

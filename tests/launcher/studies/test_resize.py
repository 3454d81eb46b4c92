import pytest

from benchmarks.grids import grid, lattice, ring
from launcher.api import load_scenario
from launcher.prepare.truths import Truths
from launcher.scenario.load import check_scenario
from launcher.studies.resize import resized


@pytest.mark.parametrize("ders", [1, 2, 5, 7, 12, 14])
def test_the_papers_line_becomes_the_papers_line_of_that_length(ders):
    found, expected = resized(grid(), ders, 0), grid(ders)
    ours, theirs = Truths(found).at(0), Truths(expected).at(0)
    assert ours.network.laplacian == pytest.approx(theirs.network.laplacian)
    assert ours.loads.demand_w == pytest.approx(theirs.loads.demand_w)
    assert ours.backup_bus == theirs.backup_bus
    assert [der.cost for der in found.ders] == [der.cost for der in expected.ders]


@pytest.mark.parametrize(
    "make",
    [lambda: load_scenario("village"), lambda: grid(6, ring(6)), lambda: grid(6, lattice(2, 3))],
)
def test_every_size_is_a_valid_scenario_that_has_the_scored_der(make):
    scenario = make()
    for root in (0, len(scenario.ders) - 1):
        for ders in (1, 2, 3, len(scenario.ders) + 2):
            found = check_scenario(resized(scenario, ders, root))
            assert len(found.ders) == ders
            assert scenario.ders[root].id in [der.id for der in found.ders]

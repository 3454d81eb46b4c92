"""The campaign of faults on drawn sites."""

import pytest

from benchmarks import faults
from launcher.studies.trust import claims
from tests.support import simulated

#: A site with three DERs.
SMALL = 23


def test_a_case_that_branches_off_says_what_a_whole_run_says(monkeypatch):
    monkeypatch.setattr("launcher.studies.trust.Claim.is_wrong", True)
    outcomes = faults.play_site((SMALL, 2))
    assert len(outcomes) == 2
    _, fault, counts, made = outcomes[-1]
    whole = simulated(faults.with_fault(faults.healthy(SMALL), fault))[fault.epoch :]
    expected = [claim.believed_w for claim in claims(whole)]
    assert counts["wrong"] == counts["ok"] == len(expected) > 0
    assert [claim.believed_w for claim in made] == pytest.approx(expected)

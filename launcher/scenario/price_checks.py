"""The check that a scenario's prices allow a least cost."""

import math

import numpy as np

from launcher.scenario.draft import Draft, Findings
from launcher.scenario.schema import Scenario
from launcher.scenario.tariffs import Tariffs
from launcher.scenario.wording import counted
from powertalk.errors import InputError

#: The mean of a price over an epoch may be out in its last digits.
ROUNDING = 1e-9


def check_prices(scenario: Scenario, draft: Draft) -> Findings:
    backup = scenario.backup
    if not backup or backup.export_price is None or math.isfinite(backup.capacity_w):
        return
    if backup.export_w is not None and math.isfinite(backup.export_w):
        return
    if not (draft.trusts("backup") and draft.trusts("dispatch", "epoch_s")):
        return
    tariffs = Tariffs(scenario)
    try:
        paid, earned = tariffs.in_run(backup.cost), tariffs.in_run(backup.export_price)
    except InputError:
        # The check of the profiles reports it.
        return
    epochs = min(len(paid), len(earned))
    paid, earned = paid[:epochs], earned[:epochs]
    if (above := np.flatnonzero(earned - paid > ROUNDING * np.abs(paid))).size:
        first = int(above[0])
        cause = f"{earned[first]:g} is above the import price, backup.cost ({paid[first]:g})"
        if above.size < epochs or np.ptp(earned - paid):
            cause += f", in epoch {first}"
            cause += f" and {counted(above.size - 1, 'other')}" if above.size > 1 else ""
        why = "an unlimited backup could then earn without end"
        advice = "lower it, or give a capacity_w or an export_w"
        yield ("backup", "export_price"), f"{cause}: {why}; {advice}"

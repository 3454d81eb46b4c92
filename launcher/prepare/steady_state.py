"""The steady state of a scenario under plain droop and fixed sources, with the backup idle."""

import dataclasses
from dataclasses import dataclass

from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from launcher.prepare.planning import plain_droop_v
from launcher.prepare.public import site_of
from launcher.prepare.truths import Truths
from launcher.scenario.schema import Scenario
from powertalk.errors import CollapseError
from powertalk.signals import SetPoint


@dataclass(frozen=True)
class Flow:
    voltage_v: dict[str, float]
    power_w: dict[str, float]
    loss_w: float
    needs_backup: bool
    """The DERs and fixed sources cannot hold the voltage alone, so the backup was let run."""


def steady_state(scenario: Scenario) -> Flow:
    """The first epoch's power flow, with every load on. Raises CollapseError."""
    site, truths = site_of(scenario), Truths(scenario)
    truth = truths.at(0).all_on()
    settings = [SetPoint.droop(*plain_droop_v(site, scenario.training))] * len(site.ders)
    fixed_v = {truths.bus_number[source.bus]: source.voltage_v for source in scenario.sources}
    regime, needs_backup = Regime.operation(site), False
    try:
        alone = dataclasses.replace(truth, backup_bus=None)
        state = Plant(site, alone, regime).solve(settings, fixed_v)
        needs_backup = bool(scenario.backup and not fixed_v and state.limited.all())
    except CollapseError:
        needs_backup = True
    if needs_backup:
        state = Plant(site, truth, regime).solve(settings, fixed_v)
    return Flow(
        dict(zip(truths.bus_ids, state.voltage_v.tolist(), strict=True)),
        dict(zip(site.der_ids, state.power_w.tolist(), strict=True)),
        truth.network.loss_w(state.voltage_v),
        needs_backup,
    )

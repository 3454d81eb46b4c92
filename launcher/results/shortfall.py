"""Where in a run the agents paid more than the optimum: in training, while learning, or after."""

from collections import defaultdict
from typing import Any

from launcher.results.accounts import AGENTS
from powertalk.plan import Plan

#: On moving loads the agents' curves take about this many trainings to settle.
SETTLING_TRAININGS = 10


def excess(epoch: dict[str, Any], name: str) -> float:
    """What the agents or a rival paid over their optimum."""
    account = epoch["accounts"][name]
    return float(account["cost"] - account["optimal_cost"])


def training_excess(plan: Plan, epoch: dict[str, Any]) -> float:
    """The part of the agents' `excess` that was paid up to the end of the window slot."""
    if not (slots := epoch["training"]["slots"]):
        return 0.0
    operating_s = sum(plan.slot_lengths_s(epoch["epoch"])[slots + 1 :])
    rate = epoch["operation"]["cost"] - epoch["operation"]["optimal_cost"]
    account = epoch["accounts"][AGENTS]
    # Before release 0.6, operation's cost left lost load out.
    paid = excess(epoch, AGENTS) - account["unserved_cost"] * ("dark_s" not in account)
    return float(paid - rate * operating_s / plan.site.epoch_s)


class Shortfall:
    """Sums over the epochs, in the units of the summary's costs."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.trainings = plan, 0
        self.training = self.commissioning = 0.0
        self.excess: dict[str, float] = defaultdict(float)
        self.settled_excess: dict[str, float] = defaultdict(float)
        """By the account's name: over all epochs, and over those after the curves have settled."""

    def add(self, epoch: dict[str, Any]) -> None:
        if "accounts" not in epoch:
            return
        self.trainings += bool(epoch["training"]["slots"])
        paid = training_excess(self.plan, epoch)
        self.training += paid
        self.commissioning += paid * epoch["training"]["commissioning"]
        for name in epoch["accounts"]:
            self.excess[name] += excess(epoch, name)
            self.settled_excess[name] += excess(epoch, name) * self.has_settled

    @property
    def has_settled(self) -> bool:
        return self.trainings > SETTLING_TRAININGS

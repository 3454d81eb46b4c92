"""Playing one entrant in one seed's world, and what is kept of that run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from agents.interfaces import Context
from agents.plugins import BuildError, build_controller
from launcher.prepare.bundles import make_bundles
from launcher.prepare.classes import unbuilt
from launcher.prepare.planning import make_plan
from launcher.results.accounts import TITLES
from launcher.studies.compare.entrants import OPTIMUM
from launcher.studies.folder import Row
from launcher.studies.runs import Parcel, play_run, share_ok, silenced
from launcher.terminal.figures import currency
from launcher.terminal.headline import lost_cost

#: The name of each yardstick's account in an epoch, and the prefix of its keys in a summary.
YARDSTICKS = {title: name for name, title in TITLES.items()}


class Heat(NamedTuple):
    parcel: Parcel
    seed: int
    all_rivals: bool


def try_building(parcel: Parcel) -> None:
    """Raises InputError if a class cannot be built, so that no run is played in vain."""
    scenario, failures = parcel.scenario(), []
    for bundle in make_bundles(scenario, make_plan(scenario)):
        try:
            with silenced():
                build_controller(Context(bundle.der_id, bundle.plan), bundle.plugin)
        except BuildError as error:
            failures.append((bundle, str(error)))
    if failures:
        raise unbuilt(failures)


def play_heat(heat: Heat) -> dict[str, Any]:
    epochs, summary = play_run(heat.parcel.scenario(seed=heat.seed), all_rivals=heat.all_rivals)
    agents = [(der, agent) for epoch in epochs for der, agent in epoch["agents"].items()]
    raised = (f"DER {der}: {agent['reason']}" for der, agent in agents if "traceback" in agent)
    return {
        "summary": summary,
        "ok_share": summary["active_ok_share"],
        "epochs": [{"accounts": each["accounts"], "ok_share": share_ok([each])} for each in epochs],
        "raised": next(raised, ""),
    }


def priced_in(runs: Sequence[dict[str, Any]]) -> list[str]:
    """The yardsticks that all these runs have. Those of an earlier release have only two."""
    return [
        title
        for title, name in YARDSTICKS.items()
        if all(run["summary"].get(f"{name}_cost") is not None for run in runs)
    ]


def run_row(name: str, played: dict[str, Any], auto: dict[str, Any]) -> Row:
    """The whole run's figures for an entrant, or for a yardstick that was priced in its run.

    A lower voltage delivers fewer watts, which is no saving. So the cost in currency is like for
    like: the optimum of `auto`'s run in that world, and the entrant's excess over its own.
    """
    summary = played["summary"]
    prefix = f"{YARDSTICKS[name]}_" if name in YARDSTICKS else ""
    key = "optimal_cost" if name == OPTIMUM else f"{prefix}cost"
    cost, least, money = summary[key], summary["optimal_cost"], summary["currency"]
    excess = money[key] - money["optimal_cost"]
    row = {
        "cost": cost,
        "optimal_cost": least,
        "cost_increase": None if summary["cost_increase"] is None else cost / least - 1,
        "currency_cost": auto["summary"]["currency"]["optimal_cost"] + excess,
        "currency_excess": excess,
        "outside_band_s": summary[f"{prefix}outside_band_s"],
        "outside_band_share": summary[f"{prefix}outside_band_s"] / summary["duration_s"],
        "unserved_wh": summary[f"{prefix}unserved_wh"],
        "ok_share": None if prefix else played["ok_share"],
    }
    if name == OPTIMUM:
        return row | dict.fromkeys(
            ["outside_band_s", "outside_band_share", "unserved_wh", "ok_share"]
        )
    return row


def loses_load(played: dict[str, Any]) -> bool:
    """Whether the site has loads that give way, or the run or a yardstick in it went dark."""
    keys = "loads", "dark_s", *(f"{name}_dark_s" for name in YARDSTICKS.values())
    return any(map(played["summary"].get, keys))


def lost_load_row(name: str, played: dict[str, Any], epoch_s: float) -> Row:
    summary = played["summary"]
    if name == OPTIMUM:
        lost = currency(summary["optimal_lost_cost"], epoch_s)
        return {"currency_lost": lost, "shed_wh": None, "dark_s": None}
    prefix = f"{YARDSTICKS[name]}_" if name in YARDSTICKS else ""
    lost = currency(lost_cost(summary, prefix), epoch_s)
    return {"currency_lost": lost} | {key: summary[prefix + key] for key in ("shed_wh", "dark_s")}


def epoch_rows(name: str, played: dict[str, Any], epoch_s: float) -> list[Row]:
    rows = []
    for number, epoch in enumerate(played["epochs"]):
        account = epoch["accounts"][YARDSTICKS.get(name, "agents")]
        rows.append({
            "epoch": number,
            "time_s": number * epoch_s,
            "cost": account["optimal_cost" if name == OPTIMUM else "cost"],
            "optimal_cost": account["optimal_cost"],
            "outside_band_s": None if name == OPTIMUM else account["outside_band_s"],
            "ok_share": None if name in (*YARDSTICKS, OPTIMUM) else epoch["ok_share"],
        })  # fmt: skip
    return rows

"""The studies are imported on use, as they bring in matplotlib and scipy."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from launcher.commands.parameters import seed_options, together, where_options
from launcher.scenario.examples import scenario_name, scenario_path
from launcher.scenario.limits import MAX_DERS, MAX_MAGNITUDE
from powertalk.errors import InputError, Problem

if TYPE_CHECKING:
    from launcher.scenario.schema import Scenario
    from launcher.studies.study import Study

MAX_TRIALS, MAX_VALUES, MAX_TIMES = 10**9, 50, 1000


class Numbers(click.ParamType):  # type: ignore[type-arg]  # Older clicks take no argument.
    """Numbers with commas between, returned in order and each once."""

    name = "a,b,..."

    def __init__(
        self, kind: type[int | float] = float, most: float = MAX_MAGNITUDE, zero: bool = False
    ) -> None:
        self.kind, self.most, self.zero = kind, most, zero

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = sorted(set(map(self.kind, value.split(","))))
        except ValueError:
            self.fail(
                f"{value!r} is not {'whole ' * (self.kind is int)}numbers with commas between"
            )
        if not all(0 < number <= self.most or (self.zero and not number) for number in numbers):
            self.fail(f"each must be {'0 or ' * self.zero}above 0 and at most {self.most:g}")
        if len(numbers) > MAX_VALUES:
            self.fail(f"give at most {MAX_VALUES} values")
        return numbers


shared_options = together(
    click.argument("scenario", required=False),
    click.option(
        "--trials",
        type=click.IntRange(1, MAX_TRIALS),
        help="At each point. Default: by study and plan.",
    ),
    click.option("--seed", type=click.IntRange(min=0), help="Overrides the scenario's."),
    where_options,
)
amplitudes = click.option(
    "--amplitude-v", type=Numbers(), help="Amplitudes to try. Default: across the droop's range."
)
slots = click.option(
    "--slot-ms", type=Numbers(), help="Slot lengths to try. Default: around the plan's default."
)
der = click.option("--der", metavar="ID", help="Whose agent is scored. Default: the first DER's.")


@click.group("study")
def command() -> None:
    """Measure accuracy and cost over many trials, sweep imperfections, and tune the training.

    Each study writes a CSV and a figure. After an interruption the same command resumes it.
    """


@command.command()
@amplitudes
@der
@shared_options
def accuracy(amplitude_v: list[float] | None, der: str | None, **shared: Any) -> None:
    """Errors and their bound, against the amplitude."""
    from launcher.studies.accuracy import Accuracy

    _conduct(lambda scenario: Accuracy(scenario, amplitude_v or (), der), **shared)


@command.command()
@click.option("--ders", type=Numbers(int, MAX_DERS), help="Sizes to try. Default: 2 to 12.")
@der
@shared_options
def scale(ders: list[int] | None, der: str | None, **shared: Any) -> None:
    """Errors and iterations, against the number of DERs."""
    from launcher.studies.scale import Scale

    _conduct(lambda scenario: Scale(scenario, ders or (), der), **shared)


@command.command()
@slots
@amplitudes
@shared_options
def cost(slot_ms: list[float] | None, amplitude_v: list[float] | None, **shared: Any) -> None:
    """Mean cost increase, over slot length and amplitude."""
    from launcher.studies.cost import Cost

    _conduct(lambda scenario: Cost(scenario, slot_ms or (), amplitude_v or ()), **shared)


@command.command()
@slots
@amplitudes
@click.option(
    "--breaches",
    type=click.FloatRange(0, 1),
    default=0.01,
    show_default=True,
    help="Share of trials in which training may break a limit.",
)
@shared_options
def tune(
    slot_ms: list[float] | None, amplitude_v: list[float] | None, breaches: float, **shared: Any
) -> None:
    """The cheapest slot length and amplitude within the limits."""
    from launcher.studies.tune import Tune

    if math.isnan(breaches):
        raise InputError(Problem("", "--breaches", "nan is not a share"))
    _conduct(lambda scenario: Tune(scenario, slot_ms or (), amplitude_v or (), breaches), **shared)


@command.command()
@click.argument("scenario", required=False)
@click.option(
    "--only",
    multiple=True,
    metavar="KEY",
    help="An imperfection, by its key in a scenario, or `all` for all at once. May be repeated.",
)
@click.option(
    "--times",
    type=Numbers(most=MAX_TIMES, zero=True),
    help="Multiples of the calibrated size. Default: 0,1,3,10.",
)
@seed_options
@where_options
def imperfections(
    scenario: str | None,
    only: tuple[str, ...],
    times: list[float] | None,
    seeds: int,
    seed: int | None,
    epochs: int | None,
    **where: Any,
) -> None:
    """Share ok, demand error and cost, as each flaw of hardware and loads grows."""
    from launcher.commands.studied import for_whole_runs
    from launcher.studies.imperfections.study import sweep
    from launcher.studies.workshop import Where
    from launcher.terminal.console import make_console

    path, console = scenario_path(scenario), make_console()
    loaded = for_whole_runs(path, where["out"], console, epochs=epochs, seed=seed)
    sweep(loaded, scenario_name(path), only, times or (), seeds, Where(**where), console)


def _conduct(
    make: Callable[["Scenario"], "Study"],
    scenario: str | None,
    seed: int | None,
    trials: int | None,
    **where: Any,
) -> None:
    from launcher.commands.studied import load_aloud
    from launcher.studies.study import conduct
    from launcher.studies.workshop import Where
    from launcher.terminal.console import make_console

    path, console = scenario_path(scenario), make_console()
    loaded = load_aloud(path, console, seed=seed)
    conduct(make, loaded, scenario_name(path), console, Where(**where), trials)

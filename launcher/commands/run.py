import asyncio
import shlex
import signal
from pathlib import Path
from typing import Any

import click

from launcher.commands.parameters import Seconds, together
from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.fleet import Fleet
from launcher.results.run import Run
from launcher.running.attendance import require_an_agent
from launcher.running.observer import Observer
from launcher.running.options import RunOptions
from launcher.running.runner import Runner
from launcher.scenario.examples import scenario_name, scenario_path
from launcher.scenario.load import load_scenario
from launcher.scenario.wording import counted
from launcher.terminal.console import make_console, say
from launcher.terminal.progress import watch
from launcher.terminal.summary import print_summary
from powertalk.errors import InputError, PowertalkError

run_options = together(
    click.option(
        "--out", type=click.Path(path_type=Path), help="Run folder. Default: under runs/."
    ),
    click.option("--epochs", type=click.IntRange(min=1), help="Overrides the scenario's."),
    click.option("--seed", type=click.IntRange(min=0), help="Overrides the scenario's."),
    click.option(
        "--clock",
        type=click.Choice(["lockstep", "realtime"]),
        default="lockstep",
        help="Virtual time, as fast as it can (the default), or absolute deadlines.",
    ),
    click.option(
        "--idle",
        "idle_s",
        type=Seconds(),
        help="In real time, pass each epoch's steady operation in this many seconds.",
    ),
    click.option(
        "--fault",
        "faults",
        multiple=True,
        metavar="KIND,KEY=VALUE,...",
        help="Add a fault, such as kill,der=3,epoch=1,slot=20. May be repeated.",
    ),
    click.option(
        "--confine",
        type=click.Choice(["try", "require", "off"]),
        default="try",
        help="Kernel confinement of agents. `try`, the default, warns where there is none.",
    ),
    click.option(
        "--patience",
        "patience_s",
        type=Seconds(least=0.01),
        default=RunOptions.patience_s,
        show_default=True,
        help="In lockstep, how long a slot waits for an agent that does not answer.",
    ),
    click.option(
        "--wait",
        "wait_s",
        type=Seconds(),
        default=RunOptions.wait_s,
        show_default=True,
        help="How long to wait for the agents to join.",
    ),
    click.option(
        "--all-rivals", is_flag=True, help="Price tuned droop and the best merit-order droop too."
    ),
    click.option("--report/--no-report", default=True, help="Write report.html (the default)."),
)


@click.command("run")
@click.argument("scenario", required=False)
@run_options
@click.option("--in-process", is_flag=True, help="No child processes: quick, and not isolated.")
@click.option(
    "--fleet", type=click.Path(path_type=Path), help="A folder made by `powertalk deploy`."
)
def command(scenario: str | None, fleet: Path | None, **settings: Any) -> None:
    """Run SCENARIO: a file, or a bundled example such as `feeder` (the default) or `village`."""
    run_and_summarise(scenario_path(scenario), Fleet.load(fleet) if fleet else None, **settings)


def run_and_summarise(
    path: Path,
    fleet: Fleet | None,
    *,
    out: Path | None,
    epochs: int | None,
    seed: int | None,
    faults: tuple[str, ...],
    report: bool,
    **settings: Any,
) -> None:
    notes: list[str] = []
    scenario = load_scenario(
        path, epochs=epochs, seed=seed, faults=faults, checks=RUN_CHECKS, notes=notes
    )
    options = RunOptions(fleet=fleet, hidden=(path,), **settings)
    runner = Runner(scenario, scenario_name(path), out, options, notes)
    console, folder = make_console(), runner.folder.path
    try:
        with watch(console, runner.plan, scenario.epochs) as observer:
            for note in runner.folder.head["notes"]:
                observer.notice(note)
            for fault in scenario.faults:
                if fault.epoch >= scenario.epochs:
                    observer.notice(f"the run ends before the {fault.kind} of epoch {fault.epoch}")
            asyncio.run(_run_until_signalled(runner, observer))
    except (KeyboardInterrupt, asyncio.CancelledError):
        raise PowertalkError(f"interrupted; {_what_is_kept(runner)}") from None
    except InputError:
        raise
    except PowertalkError as error:
        raise PowertalkError(f"{error}\n{_what_is_kept(runner)}") from error
    require_an_agent(runner.verdict, Run(folder))
    verdict = runner.verdict
    print_summary(
        console, verdict, verdict.summary(), observer.health, bool(scenario.faults), scenario.loads
    )
    if report:
        from launcher.report.page import write_report  # Slow to import.

        write_report(folder)
    opening = f"; open {folder / 'report.html'}" * report
    say(console, f"Results are in {folder}{opening}")


def _what_is_kept(runner: Runner) -> str:
    folder = runner.folder
    shown = shlex.join(["powertalk", "report", str(folder.path)])
    return f"{counted(folder.epochs, 'finished epoch')} kept" + f"; see `{shown}`" * bool(
        folder.epochs
    )


async def _run_until_signalled(runner: Runner, observer: Observer) -> None:
    task = asyncio.current_task()
    assert task is not None
    loop = asyncio.get_running_loop()

    def cancel(*_: object) -> None:
        # At once, for an in-process engine that keeps the loop busy; then wake an idle loop.
        task.cancel()
        loop.call_soon_threadsafe(lambda: None)

    # Not the loop's `add_signal_handler`, which Windows lacks.
    before = {number: signal.signal(number, cancel) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        await runner.run(observer)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

"""Writing report.html."""

import base64
import contextlib
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2

from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.truths import Truths
from launcher.report.charts import Charts, Epoch
from launcher.report.incidents import Incidents
from launcher.report.packing import packed, shown_epochs
from launcher.results.conditions import CONDITIONS
from launcher.results.folder import RESULT, TRACE
from launcher.results.run import Run
from launcher.results.verdict import Verdict
from launcher.scenario.wording import counted
from launcher.terminal.figures import duration, share
from launcher.terminal.headline import Headline
from launcher.terminal.health import Health
from launcher.terminal.loads import load_lines
from launcher.terminal.standing import on_the_planner, why_it_lost
from powertalk.errors import InputError, PowertalkError, Problem
from powertalk.whole_files import replacing

REPORT = "report.html"
ASSETS = Path(__file__).parent / "assets"


def write_report(folder: str | PathLike[str]) -> Path:
    """Write the report of the run in `folder`, however that run ended, and return its path.

    Raises InputError if the folder cannot be read. An earlier report is then left as it was.
    """
    path = Path(folder, REPORT)
    content = _content(Run(folder))
    _write_whole(path, _template().generate(content | _scripts()))
    return path


def _content(run: Run) -> dict[str, Any]:
    epochs, plan, faults = run.epochs, run.plan, run.scenario.faults
    schedule = FaultSchedule(Truths(run.scenario), plan)
    verdict, incidents, health = Verdict(plan), Incidents(schedule), Health()
    charts = Charts(schedule, run.folder / TRACE)
    for number, epoch in enumerate(epochs):
        with _reading(run, f"epochs[{number}]"):
            verdict.add(epoch)
            incidents.add(epoch)
            health.add(epoch)
    shown = shown_epochs(len(epochs), [*(f.epoch for f in faults), *incidents.eventful_epochs()])
    overview: list[Epoch] = []
    for number in shown:
        with _reading(run, f"epochs[{number}]"):
            overview.append(charts.overview(epochs[number]))

    with _reading(run, "notices"):
        # Faults have a table of their own.
        said = run.result["notes"] + run.result["notices"]
        notices = [text for text in said if not text.startswith("fault: ")]
    with _reading(run, "summary"):
        headline = Headline(run.summary) if epochs else None
        loads = load_lines(run.summary, run.scenario.loads)
        # The causes speak of today's agents.
        explained = epochs and run.result.get("powertalk") == version("powertalk")
        planner = list(on_the_planner(verdict, run.summary))
        why_lost = why_it_lost(verdict, run.summary) if explained else []
    grid = charts.grid() | {"dark_spans_s": incidents.dark_spans_s()}
    opening = charts.opening(overview) if overview else None

    def details() -> Iterator[tuple[int, str]]:
        for number, trace in zip(shown, charts.traces(shown), strict=True):
            with _reading(run, f"epochs[{number}]"):
                detail = charts.detail(epochs[number], trace)
            yield number, detail

    return {
        "result": run.result,
        "scenario": run.scenario,
        "plan": plan,
        "verdict": verdict,
        "headline": headline,
        "loads": loads,
        "planner": planner,
        "why_lost": why_lost,
        "health": health,
        "incidents": incidents,
        "outcomes": [incidents.outcome(span) for span in schedule.spans],
        "notices": notices,
        "shown": shown,
        "shows": charts.topics(overview),
        "run_data": packed({"grid": grid, "epochs": overview, "opening": opening}),
        "details": details(),
    }


@contextlib.contextmanager
def _reading(run: Run, field: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"lacks {error}" if isinstance(error, KeyError) else f"is damaged: {error}"
        raise InputError(Problem(str(run.folder / RESULT), field, cause)) from error


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"counted": counted, "duration": duration, "share": share}
    environment.globals["CONDITIONS"] = CONDITIONS
    return environment.get_template("page.html")


def _scripts() -> dict[str, Any]:
    """Our modules go in an import map as data URLs, so they import each other with no bundler."""
    modules = {
        script.stem: "data:text/javascript;base64," + base64.b64encode(script.read_bytes()).decode()
        for script in sorted((ASSETS / "scripts").glob("*.js"))
    }
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    return {"import_map": {"imports": modules}, "plotly": plotly.read_text(encoding="utf-8")}


def _write_whole(path: Path, pieces: Iterable[str]) -> None:
    try:
        with replacing(path) as file:
            file.writelines(piece.encode(errors="backslashreplace") for piece in pieces)
    except OSError as error:
        raise PowertalkError(f"cannot write {path}: {error.strerror}") from error

"""Where a study is done: its folder and its workers."""

import contextlib
import importlib.metadata
import re
import signal
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rich.console import Console

from launcher.scenario.editions import editions
from launcher.scenario.schema import Scenario
from launcher.studies.cluster import cluster_workers
from launcher.studies.fingerprint import fingerprint
from launcher.studies.folder import StudyFolder, digest, open_folder, stored_fingerprint
from launcher.studies.workers import Workers, local_workers, usable_cores
from launcher.terminal.console import say
from powertalk.errors import InputError, PowertalkError, Problem

#: The name of a default folder depends on the release that made it. The latest first.
EARLIER_RELEASES = ("0.2.0", "0.1.0")


class Where(NamedTuple):
    """The options that say where, and change no result."""

    out: Path | None = None
    workers: int | None = None
    scheduler: str | None = None


@contextlib.contextmanager
def workshop(
    kind: str,
    name: str,
    scenario: Scenario,
    options: dict[str, Any],
    where: Where,
    console: Console,
) -> Iterator[tuple[StudyFolder, Workers]]:
    """`options` hold all else that the results depend on. The same study finds its folder again."""
    definition = _definition(kind, scenario, options)
    path = where.out or default_folder(kind, name, scenario, options)
    with hired(where, console) as workers, open_folder(path, definition) as folder:
        try:
            yield folder, workers
        except InputError:
            folder.discard_if_empty()
            raise
        except BaseException:
            say(console, f"Progress is saved in {path}; the same command resumes it.")
            raise


@contextlib.contextmanager
def hired(where: Where, console: Console) -> Iterator[Workers]:
    """Ctrl-C and SIGTERM dismiss them, and end in a PowertalkError."""
    if where.workers and where.scheduler is not None:
        raise InputError(Problem("", "--workers", "a cluster brings its own; drop this option"))
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (
            local_workers(where.workers or usable_cores())
            if where.scheduler is None
            else cluster_workers(where.scheduler, partial(say, console))
        ) as workers:
            yield workers
    except KeyboardInterrupt:
        raise PowertalkError("interrupted") from None
    finally:
        signal.signal(signal.SIGTERM, before)


def as_begun(
    scenario: Scenario, folder_of: Callable[[Scenario], Path | None], console: Console
) -> Scenario:
    """The edition of the scenario that a study was begun on in its folder, or else today's."""
    for edition, notes in editions(scenario):
        if (path := folder_of(edition)) and stored_fingerprint(path) == fingerprint(edition):
            for note in notes:
                say(console, note)
            return edition
    return scenario


def default_folder(kind: str, name: str, scenario: Scenario, options: dict[str, Any]) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name)[:50] + f"-{kind}"
    definition = _definition(kind, scenario, options)
    paths = [
        Path("studies", f"{stem}-{digest(definition | {'powertalk': release})[:8]}")
        for release in (definition["powertalk"], *EARLIER_RELEASES)
    ]
    return next((path for path in paths if path.is_dir()), paths[0])


def _definition(kind: str, scenario: Scenario, options: dict[str, Any]) -> dict[str, Any]:
    return {
        "kind": kind,
        "powertalk": importlib.metadata.version("powertalk"),
        "scenario": fingerprint(scenario),
        "seed": scenario.seed,
        **options,
    }

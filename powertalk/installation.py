"""Making sure that `agents` is our package.

Other distributions install one of that name too, as openai-agents does, and pip lets the later
one overwrite the earlier one's files without a word. Nothing here imports `agents`.
"""

import contextlib
import csv
import importlib.util
import re
import sys
from functools import cache
from pathlib import Path

from powertalk.errors import PowertalkError

#: Words from the docstring of our `agents/__init__.py`.
SIGNATURE = b"One DER controller"
OWN_FOLDER = Path(__file__).resolve().parent.parent / "agents"
MODULE = re.compile(r"agents/.*\.py")
REINSTALL = "install powertalk again with `pip install --force-reinstall`"


@cache
def require_own_agents() -> None:
    """Raises PowertalkError, with the remedy, if `import agents` would not give ours, whole."""
    found = _imported_from()
    if found is not None and found.parent != OWN_FOLDER and not _is_signed(found):
        place = found.parent if found.name == "__init__.py" else found
        rivals = _other_owners(place.parent)
        remedy = _part_from(rivals) if rivals else "Rename or move it, or use another environment."
        raise PowertalkError(f"{place} hides powertalk's own `agents` package.\n{remedy}")
    if found is not None and _is_signed(found) and _is_whole():
        return
    if rivals := _other_owners(OWN_FOLDER.parent):
        cause = f"{' and '.join(rivals)} has overwritten powertalk's files in {OWN_FOLDER}"
        raise PowertalkError(f"{cause}.\n{_part_from(rivals)}")
    raise PowertalkError(
        f"powertalk's files in {OWN_FOLDER} were overwritten or removed, as happens when another "
        "distribution with an `agents` package, such as openai-agents, is installed or removed.\n"
        f"Keep the two in separate virtual environments, and {REINSTALL}."
    )


def _part_from(rivals: list[str]) -> str:
    return (
        "The two cannot share an environment. Give powertalk a virtual environment of its own, "
        f"or run `pip uninstall {' '.join(rivals)}` and then {REINSTALL}."
    )


def _imported_from() -> Path | None:
    loaded = sys.modules.get("agents")
    spec = loaded.__spec__ if loaded else importlib.util.find_spec("agents")
    return Path(spec.origin).resolve() if spec and spec.origin else None


def _is_signed(init: Path) -> bool:
    try:
        return SIGNATURE in init.read_bytes()
    except OSError:
        return False


def _is_whole() -> bool:
    """Whether no file that we installed is gone, or is now another distribution's.

    A file that the user has edited is in no distribution's record, and passes.
    """
    site = OWN_FOLDER.parent
    records = _records(site)
    for name, size in records.pop("powertalk", {}).items():
        if not (site / name).exists():
            return False
        now = str((site / name).stat().st_size)
        if now != size and any(sizes.get(name) == now for sizes in records.values()):
            return False
    return True


def _other_owners(site: Path) -> list[str]:
    return sorted(_records(site).keys() - {"powertalk"})


def _records(site: Path) -> dict[str, dict[str, str]]:
    """The size of each module under agents/, by the distribution that lists it in its RECORD.

    Read by hand, since importlib.metadata leaves out the files that are missing.
    """
    records = {}
    # A confined agent may not look, and its launcher has.
    with contextlib.suppress(OSError):
        for record in site.glob("*.dist-info/RECORD"):
            if b"agents/" in (text := record.read_bytes()):
                rows = csv.reader(text.decode(errors="replace").splitlines())
                sizes = {row[0]: row[-1] for row in rows if row and MODULE.fullmatch(row[0])}
                if sizes:
                    records[record.parent.name.partition("-")[0].replace("_", "-")] = sizes
    return records

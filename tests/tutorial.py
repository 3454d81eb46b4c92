"""Following docs/tutorial.md. `python -m tests.tutorial` writes today's output into the page."""

import re
import shlex
import tempfile
from pathlib import Path

from tests.support import ROOT, powertalk

PAGE = ROOT / "docs" / "tutorial.md"
FILE = re.compile(r"as `([\w.]+)`:\n\n```\w+\n(.*?)^```", re.MULTILINE | re.DOTALL)
SESSION = re.compile(r"^```console\n\$ powertalk (.*?)\n(.*?)^```", re.MULTILINE | re.DOTALL)
#: A terminal shows a live panel in place of these lines.
PROGRESS = re.compile(r"epoch \d+: |compare: ")


def followed(page, folder):
    """The page, with what each of its commands prints now."""
    for name, text in FILE.findall(page):
        Path(folder, name).write_text(text, encoding="utf-8")

    def session(match):
        done = powertalk(*shlex.split(match[1]), cwd=folder)
        assert done.returncode == 0, done.stderr
        lines = [line.rstrip() for line in done.stdout.splitlines() if not PROGRESS.match(line)]
        return "\n".join(["```console", f"$ powertalk {match[1]}", "\n".join(lines).strip(), "```"])

    return SESSION.sub(session, page)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(followed(PAGE.read_text(encoding="utf-8"), scratch), encoding="utf-8")

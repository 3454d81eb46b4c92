"""The examples in the docs run as printed, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest

import agents.api
import launcher.api
from benchmarks.grids import grid_data
from launcher.api import Run, build_scenario, run
from tests.support import ROOT, code_blocks, powertalk, simulated

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


@pytest.mark.parametrize("page", ["README.md", "docs/faults.md", "docs/realtime.md"])
def test_commands(page, tmp_path):
    lines = [
        shlex.split(line, comments=True) for line in "".join(code_blocks(page, "sh")).split("\n")
    ]
    commands = [words[1:] for words in lines if words[:1] == ["powertalk"]]
    assert commands
    for arguments in commands:
        done = powertalk(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr


def test_the_python_page_runs_a_scenario(tmp_path):
    script = code_blocks("docs/python.md", "python")[0]
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    demand_w = Run(tmp_path / "two-buses").series("agents", "house", "total_demand_w")
    assert demand_w == pytest.approx([900] * 3, rel=0.01)


def test_the_python_pages_application(tmp_path):
    (tmp_path / "reserve.py").write_text(code_blocks("docs/python.md", "python")[1])
    (mill,) = tomllib.loads(code_blocks("docs/python.md", "toml")[0])["der"]
    data = grid_data()
    data["der"][5] = mill | {"bus": "6"}
    (epoch,) = simulated(build_scenario(data, tmp_path))
    assert epoch["operation"]["power_w"]["6"] == pytest.approx(240, rel=0.01)


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    for name in [*launcher.api.__all__, *agents.api.__all__]:
        assert re.search(rf"\b{name}\b", page), name


def test_every_key_of_a_result_is_documented(tmp_path):
    result = run(build_scenario(grid_data(2)), tmp_path, in_process=True)
    epoch, page = result.epochs[0], (ROOT / "docs" / "results.md").read_text()
    parts = [epoch[name] for name in ("training", "operation", "truth")]
    for key in set().union(result.result, epoch, epoch["agents"]["1"], *parts):
        assert re.search(rf"[`.]{key}[`.]", page), key

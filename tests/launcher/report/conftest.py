import shutil

import pytest

from benchmarks.grids import grid_data, ring
from launcher.api import build_scenario, run
from tests.launcher.report.browsing import CHROMIUM_FLAGS, FAULTS, MARKUP, ReportPage

PLUGIN = """
from agents.api import EconomicDispatch

class Clumsy(EconomicDispatch):
    epochs = 0

    def decide(self, estimate):
        self.epochs += 1
        if self.epochs == 2:
            raise RuntimeError("</pre><script>alert(1)</script>")
        self.context.note("<img src=x onerror=alert(2)>")
        return super().decide(estimate)
"""


@pytest.fixture(scope="session")
def eventful_run(tmp_path_factory):
    """Five epochs on a ring of four, with markup for ids, faults, and a class that raises."""
    folder = tmp_path_factory.mktemp("eventful")
    (folder / "clumsy.py").write_text(PLUGIN)
    data = grid_data(4, ring(4), epochs=5)
    data["bus"].append({"id": MARKUP[0], "load_z_w": 100})
    data["line"].append({"from": "4", "to": MARKUP[0], "r_ohm": 0.5})
    data["der"][0] |= {"id": MARKUP[1], "application": "clumsy.py:Clumsy"}
    data["der"][1]["id"] = MARKUP[2]
    with pytest.warns(RuntimeWarning, match="raised an exception"):
        return run(build_scenario(data, folder), folder / "run", in_process=True, faults=FAULTS)


@pytest.fixture
def copied(eventful_run, tmp_path):
    """That run's folder, for a test to damage."""
    return shutil.copytree(eventful_run.folder, tmp_path / "copy")


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright's event loop would be in the way of asyncio tests."""
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no `chromium` on PATH to open the report in")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)


@pytest.fixture
def show(browser):
    """Opens a run's report. The test fails if the page errs or asks the network for anything."""
    pages = []

    def open_report(folder, address=""):
        pages.append(ReportPage(browser, folder, address))
        return pages[-1]

    yield open_report
    for page in pages:
        page.tab.close()
        assert page.complaints == []

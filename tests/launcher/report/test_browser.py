import json

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import build_scenario, run
from launcher.report import packing
from tests.launcher.report.browsing import FAULTS, MARKUP

BUS, CLUMSY, FORMULA = MARKUP


def test_the_charts_show_the_runs_numbers(show, eventful_run):
    page = show(eventful_run.folder, "#epoch=1&agent=3")
    epochs, trace = eventful_run.epochs, eventful_run.trace()
    agent = epochs[1]["agents"]["3"]

    capacities = page.traces("capacities")
    assert capacities["truth"]["y"] == [1000] * 4
    assert capacities["estimate"]["y"] == pytest.approx(list(agent["capacity_w"].values()))
    intervals = [2 * std_w for std_w in agent["capacity_std_w"].values()]
    assert capacities["estimate"]["error_y"]["array"] == pytest.approx(intervals, rel=0.01)
    # The bus with no DER hangs on bus 4, which so takes its load.
    assert page.traces("demands")["truth"]["y"] == [400, 400, 400, 500]
    assert page.traces("lines")["truth"]["y"] == [1] * 4
    assert "Kron-reduced" in page.text("#reduced")

    true_v = trace["voltage_v.2"][trace["epoch"] == 1]
    assert page.traces("voltages")["2"]["y"][:-1] == pytest.approx(true_v, abs=5.1e-4)
    assert {"sound", "talk"} <= set(page.texts("#voltages .bartext"))

    dispatch = page.traces("dispatch")
    power_w = eventful_run.series("operation", "mean_power_w", "3")
    assert dispatch["3"]["y"][1:-1] == pytest.approx(power_w, rel=1e-4)
    gives, takes = (dispatch[f"<i>backup {way}</i>"]["y"][1:-1] for way in ("gives", "takes"))
    assert gives == pytest.approx(eventful_run.series("operation", "import_w"))
    assert takes == pytest.approx(-eventful_run.series("operation", "export_w"))
    priced = {"optimum": "optimal", "merit-order droop": "merit_droop", "plain droop": "droop"}
    for name, who in priced.items():
        costs = eventful_run.series("operation", f"{who}_cost") / 1000
        assert page.traces("cost")[name]["y"][1:-1] == pytest.approx(costs)

    buttons = page.tab.locator("#cost .modebar-btn").evaluate_all(
        "b => b.map(x => x.dataset.title)"
    )
    assert [title.split()[0] for title in buttons] == ["Download", "Reset"]


def test_faults_and_dead_agents_are_shown_where_they_struck(show, eventful_run):
    page = show(eventful_run.folder)
    assert page.texts("#faults code") == FAULTS
    page.tab.click("#faults a")
    page.tab.wait_for_url("**#epoch=2&*")
    page.choose(agent="4")
    assert page.text("#status") == "dead"
    assert "killed by a scheduled fault" in page.text("#account")
    assert "no picture" in page.instead_of("believed-network")
    assert page.traces("voltages")["fault"]["x"] == [20, 20, None]
    assert "open line" not in page.traces("true-network")
    assert page.traces("lapses")["missed slots"]["y"][3] > 0

    page.tab.click('[aria-label="Next epoch"]')
    page.settle()
    assert page.text("#epoch-label") == "Epoch 3, at 0:15:00"
    assert {"open line", "DER, dead"} <= page.traces("true-network").keys()
    assert page.texts("#voltages .textpoint") == ["line_open"]

    # The middle of the map of statuses is in the middle epoch.
    page.click_on("#statuses .hm image")
    assert page.text("#epoch-label").startswith("Epoch 2,")
    page.choose(epoch=0, agent="4")
    assert page.instead_of("believed-network") is None
    page.click_on(page.mark("true-network", "DER"))
    assert page.tab.input_value("#agent") == CLUMSY


def test_markup_and_formulas_stay_text(show, eventful_run):
    page = show(eventful_run.folder, "#epoch=0")
    page.choose(agent=CLUMSY)
    assert page.text("#estimates h2") == f"Estimates of DER {CLUMSY}"
    assert "<img src=x onerror=alert(2)>" in page.texts("#account li")
    assert "RuntimeError: </pre><script>alert(1)</script>" in page.text(".traceback pre")
    assert page.texts("#capacities .xtick")[:2] == [CLUMSY, FORMULA]
    assert CLUMSY in page.texts("#dispatch .legendtext")
    assert f"{BUS[:15]}…" in page.texts("#voltages .legendtext")
    for mark, said in [
        ("#capacities .scatterlayer .point", f"DER {CLUMSY}"),
        (page.mark("true-network", "no DER"), f"Bus {BUS}"),
        ("#shares .point", f"DER {CLUMSY}"),
        ("#dispatch .nsewdrag", f"{CLUMSY} : "),
    ]:
        page.point_at(mark)
        assert said in page.text(f"{mark.split()[0]} .hoverlayer")
    assert page.tab.locator("main img, main script, svg a").count() == 0

    estimates = page.saved("estimates")
    assert [row["id"] for row in estimates[:2]] == [CLUMSY, f"'{FORMULA}"]
    believed_w = eventful_run.epochs[0]["agents"][CLUMSY]["capacity_w"][FORMULA]
    assert float(estimates[1]["estimate"]) == pytest.approx(believed_w)
    powers_w = [float(row[f"power_w.{FORMULA}"]) for row in page.saved("dispatch")]
    assert powers_w == pytest.approx(
        eventful_run.series("operation", "mean_power_w", FORMULA), rel=1e-4
    )

    page.tab.set_viewport_size({"width": 400, "height": 800})
    page.tab.wait_for_function("() => document.documentElement.scrollWidth <= 400")


def test_a_day_shows_charge_prices_and_exchange(show, tmp_path):
    (tmp_path / "day.csv").write_text("hour,pv,price\n0,0,0.1\n1,4000,0.2\n2,0,0.4\n")
    pv, price = ({"file": "day.csv", "column": name} for name in ("pv", "price"))
    data = grid_data(2, r_ohm=0.2, epochs=3, dispatch={"epoch_s": 3600})
    data["backup"] = {"bus": "1", "cost": price, "export_price": 0.05}
    data["der"] = [
        {"id": "pv", "bus": "1", "capacity_w": pv, "cost": 0},
        {"id": "store", "bus": "2", "capacity_w": 500, "storage_wh": 2000},
    ]
    day = run(build_scenario(data, tmp_path), tmp_path / "run", in_process=True)
    page = show(day.folder)
    soc = day.series("operation", "soc", "store")
    assert page.traces("charge")["store"]["y"] == pytest.approx([0.5, *soc], rel=1e-3)
    prices, exchange = page.traces("prices"), page.traces("exchange")
    assert prices["<i>import</i>"]["y"][1:-1] == [0.1, 0.2, 0.4]
    assert prices["<i>export</i>"]["y"][1:-1] == [0.05] * 3
    for way, sign in (("import", 1), ("export", -1)):
        watts = day.series("operation", f"{way}_w")
        assert watts.max() > 100
        assert exchange[way]["y"][1:-1] == pytest.approx(sign * watts)
    assert min(page.traces("dispatch")["store charging"]["y"]) < -100


def test_buses_without_a_der_show_their_loads_and_no_label_covers_another(show, tmp_path):
    pairs = [(1 + (bus - 2) // 4, bus) for bus in range(2, 25)]
    data = grid_data(24, pairs, r_ohm=0.05, load_w=50)
    data["der"] = [{"bus": bus, "capacity_w": 1500} for bus in ("2", "22", "23", "24")]
    page = show(run(build_scenario(data), tmp_path / "run", in_process=True).folder)
    captions = page.traces("true-network")["captions"]["text"]
    assert sum("load 100 W" in caption for caption in captions) == 24
    assert sum(page.traces("demands")["truth"]["y"]) == pytest.approx(2400)
    assert len(page.texts("#lines .xtick")) == len(page.traces("lines")["truth"]["y"]) == 6
    for chart in ("true-network", "believed-network"):
        assert page.overlaps(f"#{chart} .textpoint text") == 0


def test_the_papers_plan_draws_no_line_that_is_only_noise(show, tmp_path):
    paper = run(grid(4, training={"plan": "paper"}), tmp_path / "run", in_process=True)
    page = show(paper.folder)
    assert page.traces("lines")["truth"]["y"] == [1, 0, 0, 1, 0, 1]
    assert page.tab.locator("#believed-network .js-line").count() == 3
    assert "measure" in page.texts("#voltages .bartext")
    assert page.tab.locator("#dispatch, #lag, #reduced").count() == 0


def test_one_der_in_real_time(show, tmp_path):
    data = grid_data(1, epochs=2)
    del data["backup"]
    alone = run(build_scenario(data), tmp_path / "run", clock="realtime", idle_s=0.1)
    page = show(alone.folder, "#epoch=1")
    trace = alone.trace()
    lag_ms = trace["lag_ms"][trace["epoch"] == 1]
    assert page.traces("lag")["lag"]["y"] == pytest.approx(lag_ms, abs=5.1e-4)
    p99_ms = alone.series("timing", "jitter_p99_ms")
    assert page.traces("jitter")["99th percentile"]["y"][1:-1] == pytest.approx(p99_ms, rel=1e-3)
    assert "Real time:" in page.text("#timing")


def test_a_long_run_without_its_trace_shows_a_sample(show, copied, monkeypatch):
    monkeypatch.setattr(packing, "MOST_EPOCHS", 4)
    (copied / "trace.csv").unlink()
    page = show(copied)
    assert "4 of the 5 epochs" in page.text("#sampled")
    assert page.traces("total-demand")["estimate"]["x"] == [0, 2, 3, 4]
    assert "trace.csv" in page.instead_of("voltages")


def test_a_run_that_failed_before_its_first_epoch(show, copied):
    result = json.loads((copied / "result.json").read_text())
    result |= {"epochs": [], "state": "failed", "error": "<u>no agent</u> joined", "name": BUS}
    (copied / "result.json").write_text(json.dumps(result))
    page = show(copied)
    assert page.text("#ending") == (
        "This run failed with 0 of 5 epochs finished. <u>no agent</u> joined"
    )
    assert page.tab.title().startswith(BUS)
    assert page.texts("#faults .badge") == ["not reached"] * 2

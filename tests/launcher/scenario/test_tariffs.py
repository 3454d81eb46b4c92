import pytest

from launcher.prepare.public import site_of
from launcher.scenario.load import build_scenario
from launcher.scenario.tariffs import HORIZON_EPOCHS
from launcher.scenario.timeline import Timeline

PRICE = {"file": "t.csv", "column": "price"}


@pytest.fixture
def priced(data, tmp_path):
    def make(text="t,price|0:00,0.25|0:30,0.25|1:00,-0.5|1:30,1", **profile):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        data["backup"]["cost"] = PRICE | profile
        return data | {"dispatch": {"epoch_s": 3600}}

    return make


def test_a_tariff_is_each_epochs_mean_however_short_the_run(priced, tmp_path):
    data = priced("t,price|0:00,0.25|0:30,0.25|1:00,-0.5|1:30,0")
    data["der"][0]["cost"] = data["backup"]["export_price"] = PRICE | {"scale": 1}
    short, whole = (site_of(build_scenario(data, tmp_path, epochs=epochs)) for epochs in (1, 2))
    assert short == whole
    assert short.backup_tariff == short.export_tariff == short.ders[0].tariff == (0.25, -0.25)
    assert (short.backup_cost, short.at(1).ders[0].cost) == (0.25, -0.25)


def test_a_repeated_tariff_is_cut_at_its_horizon(priced, tmp_path):
    data = priced("t,price|0:00,1|7:00,3|22:00,1", repeat=True)
    tariff = site_of(build_scenario(data, tmp_path, epochs=100)).backup_tariff
    assert tariff == ((1,) * 7 + (3,) * 15 + (1,) * 2) * (HORIZON_EPOCHS // 24)


@pytest.mark.parametrize(
    ("column", "cell", "price"),
    [
        ("Price (EUR/kWh)", "0.2", 0.2),
        ("price_kwh", "0.2", 0.2),
        ("Price per kW", "0.2", 0.2),
        ("Day-ahead [€/MWh]", "200", 0.2),
        ("price", "200 $/MWh", 0.2),
        ("Unit rate (p/kWh)", "20", 20),
    ],
)
def test_a_price_is_per_kwh_and_never_watts(priced, tmp_path, column, cell, price):
    data = priced(f"{column}|{cell}", column=column)
    assert site_of(build_scenario(data, tmp_path)).backup_cost == pytest.approx(price)


def test_a_days_tariff_that_lists_its_changes_needs_no_note(priced, tmp_path):
    data = priced("t,price|0:00,1|7:00,3|8:00,2|9:00,1", repeat=True)
    (tmp_path / "load.csv").write_text("t,w\n2025-01-08 00:00,5\n")
    data["bus"][0]["load_p_w"] = {"file": "load.csv", "column": "w"}
    assert Timeline(build_scenario(data, tmp_path)).notes == []
    data["backup"]["cost"]["start"] = "7:00"
    assert "own start" in Timeline(build_scenario(data, tmp_path)).notes[0]


def test_a_tariff_shorter_than_the_run_is_refused(priced, problems):
    [problem] = problems(priced(), epochs=3)
    assert problem.startswith('backup.cost: t.csv, column "price" covers 2 epochs of 3600 s, but')


def test_export_above_import_is_refused_where_the_backup_is_unlimited(priced, problems, tmp_path):
    data = priced("price|0.3|0.3|0.01|0.02")
    data["backup"]["export_price"] = 0.05
    build_scenario(data, tmp_path, epochs=2)
    [problem] = problems(data, epochs=4)
    assert "0.05 is above the import price, backup.cost (0.01), in epoch 2 and 1 other" in problem
    data["backup"]["capacity_w"] = 5000
    assert build_scenario(data, tmp_path, epochs=4).backup.export_price == 0.05

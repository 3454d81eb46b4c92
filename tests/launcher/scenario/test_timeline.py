import csv
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from launcher.scenario.load import build_scenario
from launcher.scenario.timeline import Timeline
from powertalk.errors import InputError
from tests.support import outside


def capacities(data, folder, epochs):
    timeline = Timeline(build_scenario(data, folder, epochs=epochs))
    return [timeline.at(k).capacity_w[0] for k in range(epochs)], " ".join(timeline.notes)


def test_fixed_values_do_not_vary(data):
    timeline = Timeline(build_scenario(data))
    timeline.at(0).load_p_w[:] = 0
    values = timeline.at(9)
    assert (values.capacity_w.tolist(), values.load_p_w.tolist()) == ([1000, 500], [0, 200, 0])
    assert not timeline.varies


def test_ranges_are_independent_draws_from_seed_and_epoch_alone(data):
    data["der"][0]["capacity_w"] = data["bus"][2]["load_i_w"] = {"min": 100, "max": 300}
    timeline = Timeline(build_scenario(data))
    draws = np.array([(v.capacity_w[0], v.load_i_w[2]) for v in map(timeline.at, range(2000))])
    assert 100 <= draws.min() < 101 < 299 < draws.max() <= 300
    assert abs(np.corrcoef(draws.T)[0, 1]) < 0.1
    assert Timeline(build_scenario(data)).at(77).capacity_w[0] == draws[77, 0]
    assert Timeline(build_scenario(data, seed=2)).at(77).capacity_w[0] != draws[77, 0]
    assert timeline.varies


@pytest.mark.parametrize(
    "text",
    [
        "time,pv|2024-01-31T23:30,1|2024-01-31T23:45,2|2024-02-01T00:00,3",
        ",PV|1/2/2022 23:30,1|1/2/2022 23:45,2|1/3/2022 0:00,3",
        "t,pv|1/2/2022 23:30,1|1/2/2022 23:45,2|2/2/2022 0:00,3",
        "t,pv|1/31/22 11:30 PM,1|1/31/22 11:45 PM,2|2/1/22 12:00 AM,3",
        "Site 7||Zeit;pv|31.01.2024 23:30;1,0|31.01.2024 23:45;2,0|31.01.2024 24:00;3,0",
        "pv,when|1,31 Jan 2024 23:30|2,31-Jan-24 23:45|3,1 February 2024",
        "date,time,pv|2024-01-31,23:30,1|2024-01-31,23:45,2|2024-02-01,00:00,3",
        "date,hour,minute,pv|2024-01-31,23,30,1|2024-01-31,23,45,2|2024-02-01,0,0,3",
        "Year,Month,Day,Hour,Minute,pv|2024,1,31,23,30,1|2024,1,31,23,45,2|2024,2,1,0,0,3",
        "t,pv|2024-01-01 00:00:00,1|2024-01-01 00:15:00.003,2|2024-01-01 00:30:00.006,3",
        "t,pv|,-|2024-01-01 00:00 CET,1|2024-01-01 00:15 CET,2|2024-01-01 00:30 CET,3",
        "MTU,pv|1.1.2024 00:00 - 1.1.2024 00:15,1|1.1.2024 00:15 - 1.1.2024 00:30,2|"
        "1.1.2024 00:30 - 1.1.2024 00:45,3",
        "Slope: 30||time,pv|20200101:0010,1|20200101:0025,2|20200101:0040,3||pv: power (W)|Source",
        "time,pv|23:30,1|23:45,2|00:00,3",
        "time_min,pv|0,1|15,2|30,3",
        "time,pv|45304,1|45304.0104166667,2|45304.0208333333,3",
        "timestamp,pv|1700000000,1|1700000900,2|1700001800,3",
        "time,pv|2024-01-01 00:30,3|2024-01-01 00:15,2|2024-01-01 00:00,1",
        # The clocks go forward and back, in local time and with offsets.
        "t,pv|27.03.2016 01:30,1|27.03.2016 01:45,2|27.03.2016 03:00,3",
        "t,pv|30.10.2016 02:45,1|30.10.2016 02:00,2|30.10.2016 02:15,3",
        "t,pv|2016-11-06 01:30-06:00,1|2016-11-06 01:45-06:00,2|2016-11-06 01:00-07:00,3",
        "t,pv|2016-03-27T01:45+0100,1|2016-03-27T03:00+02,2|2016-03-27T01:15Z,3",
    ],
)
def test_each_row_holds_for_its_quarter_of_an_hour(following, tmp_path, problems, text):
    data = following(text, epoch_s=450)
    assert capacities(data, tmp_path, 6)[0] == [1, 1, 2, 2, 3, 3]
    [problem] = problems(data, epochs=7)
    assert "covers 6 epochs of 450 s, but the run has 7" in problem


@pytest.mark.parametrize(
    ("text", "profile", "watts", "note"),
    [
        ("pv|1,5|2,5", {}, [1.5, 2.5], "each row is one epoch"),
        ("pv|1||2", {}, [1, 2], "passed over 1 row with no data"),
        ("Loads by bus|1,2|5,3|6,4", {"column": 2}, [3, 4], ""),
        ("n,pv|0,|1,4|2,NaN|3,6", {}, [4, 4, 4, 6], "filled 2 blank values"),
        (
            "pv|3|-9999|5",
            {},
            [3, 3, 5],
            "1 blank value with the value before; the first is in row 3",
        ),
        ("pv_kwh|1|2", {"column": "pv_kwh", "scale": 4000}, [4000, 8000], ""),
        (
            "year,month,day,hour,pv|2024,1,1,0,1|2024,1,1,12,2|2024,1,2,0,3|2024,1,3,0,4",
            {"epoch_s": 43_200},
            [1, 2, 3, 3, 4],
            "from 2024-01-02 00:00 to 2024-01-03 00:00",
        ),
        (
            "t,pv|2012-01-31,1|2008-02-01,2|2008-02-02,3|2015-03-01,4",
            {"epoch_s": 86_400},
            [1, 2, *[3] * 27, 4],
            "as one typical year: 2001",
        ),
        ("pv|-2|40", {"scale": 2}, [0, 80], "clipped 1 negative value to no capacity"),
        ("pv|-20|-40", {}, [0, 0], "turn the sign of scale"),
        ("pv_kw|1|2", {"column": "PV (kW)"}, [1000, 2000], "multiplied by 1,000"),
        ("pv_kw|1|2", {"column": "pv_kw", "scale": 1000}, [1000, 2000], ""),
        ("n;pv|0;1.234", {"decimal": ","}, [1234], ""),
        ("t,pv|0:00,1|0:15,2|0:45,3", {}, [1, 2, 2, 3], "from 00:15 to 00:45"),
        ("t,pv|0:00,1|0:15,2|0:30,3", {"start": "00:20"}, [2, 3], ""),
        ("t,pv|1.1.24 23:45,1|2.1.24 0:00,2", {"start": datetime(2024, 1, 2)}, [2], ""),
        ("t,pv|2024-01-01 12:00Z,1|2024-01-01 12:15Z,2", {"start": "13:15+01:00"}, [2], ""),
        ("t,pv|1/1/24,1|1/2/24,2", {"date_order": "month-first", "epoch_s": 86400}, [1, 2], ""),
        # An hour is missing, but not at a time when clocks change.
        ("t,pv|28.03.16 1:30,1|28.03.16 1:45,2|28.03.16 3:00,3", {}, [1, *[2] * 5, 3], "1 gap"),
        (
            "t,pv|30.10.16 1:00,1|30.10.16 2:00,2|30.10.16 2:00,3|30.10.16 3:00,4",
            {"epoch_s": 3600},
            [1, 2, 3, 4],
            "clocks going back",
        ),
    ],
)
def test_what_is_assumed_is_noted(following, tmp_path, text, profile, watts, note):
    found, notes = capacities(following(text, **profile), tmp_path, len(watts))
    assert found == watts
    assert note in notes


@pytest.mark.parametrize(
    ("text", "profile", "message"),
    [
        ("t,pv1|0:00,1", {}, 'has no column "pv"; did you mean "pv1"?'),
        ("1,2|5,3|6,4", {"column": 3}, 'has no column "3"'),
        ("pv,pv|1,2", {}, 'has 2 columns named "pv"'),
        ("t,pv", {}, "has no numbers"),
        ("t,pv|0:00,1|0:15,about 2", {}, 'p.csv: row 3, column "pv": "about 2" is not a number'),
        ("t,pv|0:00,1|0:15,inf", {}, '"inf" is not a number'),
        ("n;pv|0;1.234", {}, 'give the profile decimal = "." or ","'),
        ("t,pv|0:00,1|noon,2", {}, 'row 3, column "t": "noon" is not a time'),
        ("when,pv|Monday at 9:00,1", {}, '"Monday at 9:00" is not a time'),
        ("year,month,day,pv|2023,2,30,1", {}, 'column "day": "30" is not a time'),
        ("t,Yield (kWh)|0:00,1", {"column": "Yield (kWh)"}, "is energy, not power; give the scale"),
        ("t,pv|0:00,1|0:15,2|Source: us", {}, '"Source: us" is not a time'),
        ("t,pv|2023-02-30,1", {}, '"2023-02-30" is not a time'),
        ("t,pv|0:00,1|0:00,2", {}, "row 3: has the same time as row 2"),
        ("t,pv|1/1/24,1|1/2/24,2", {}, "can be read in two ways; give the profile date_order"),
        ("t,pv|2024-01-01 0:00Z,1|2024-01-01 1:00,2", {}, "has no UTC offset"),
        ("hour,pv|0,1|1e300,2", {}, '"1e300" is not a time'),
        ("time,pv|0,1|1,2", {}, "has no unit; name it time_s"),
        ("t,pv|0:00,1|0:15,2", {"start": "0:30"}, "is outside the profile"),
        ("pv|1", {"start": "0:30"}, "cannot have a start"),
    ],
)
def test_a_bad_profile_gives_one_message(following, problems, text, profile, message):
    [problem] = problems(following(text, **profile))
    assert message in problem


def test_a_negative_load_is_kept_and_no_epoch_is_made_up(following, tmp_path):
    data = following("pv|-3")
    data["bus"][0]["load_p_w"] = data["der"][0]["capacity_w"] | {"scale": 2}
    timeline = Timeline(build_scenario(data, tmp_path))
    assert timeline.at(0).load_p_w[0] == -6
    with pytest.raises(InputError, match="has 1 epoch, and no epoch 1"):
        timeline.at(1)


def test_profiles_of_different_dates_each_start_at_their_first_row(following, tmp_path):
    book, drifted = openpyxl.Workbook(), datetime(2016, 6, 1, 0, 15, 0, 5000)
    for row in [("time", "load"), (datetime(2016, 6, 1), 7), (drifted, 8)]:
        book.active.append(row)
    book.save(tmp_path / "load.xlsx")
    data = following("t,pv|2024-01-01 00:00,1|2024-01-01 00:15,2")
    data["bus"][0]["load_z_w"] = {"file": "load.xlsx", "column": "load"}
    timeline = Timeline(build_scenario(data, tmp_path))
    assert (timeline.at(1).capacity_w[0], timeline.at(1).load_z_w[0]) == (2, 8)
    assert "its own start: 2016-06-01 00:00 and 2024-01-01 00:00" in timeline.notes[-1]


@pytest.mark.parametrize(
    ("name", "column", "note"),
    [
        ("pvanalytics/ac_power_inv_2173.csv", "value_normalized", "filled 32 blank values"),
        ("pvanalytics/nrel_1axis_tracker_mesa_ac_power.csv", "ac_power", ""),
        ("pvanalytics/nrel_RSF_II.csv", "inv2_ac_power_w__1047", "month-first"),
        ("pvanalytics/serf_east_15min_ac_power.csv", "ac_power", "clipped 83 negative values"),
        ("simbench/RESProfile_2016-06-21_22.csv", "PV3", ""),
        ("simbench/RESProfile_dst_spring.csv", "PV1", "clocks going forward"),
        ("simbench/LoadProfile_2016-06-21_22.csv", "H0-A_pload", ""),
        ("simbench/LoadProfile_dst_spring.csv", "G1-A_pload", "clocks going forward"),
    ],
)
def test_published_profiles_load_row_for_row(data, name, column, note):
    path = outside(f"data/profiles/{name}")
    rows = csv.DictReader(
        path.read_text().splitlines(), delimiter=";" if "simbench" in name else ","
    )
    cells = [row[column] for row in rows]
    data["der"][0]["capacity_w"] = {"file": path, "column": column}
    found, notes = capacities(data | {"dispatch": {"epoch_s": 900}}, ".", len(cells))
    assert all(w == max(float(cell), 0) for w, cell in zip(found, cells, strict=True) if cell)
    assert note in notes

"""Profiles in the shapes that loggers, portals and libraries write. `|` ends a row."""

import contextlib
import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from launcher.scenario.load import build_scenario
from launcher.scenario.timeline import Timeline
from powertalk.errors import InputError


def timed(header, values, *, step_s=900, start="2025-01-08 00:00"):
    times = (datetime.fromisoformat(start) + timedelta(seconds=step_s * n) for n in range(999))
    return "|".join([f"time,{header}", *(f"{t},{v}" for t, v in zip(times, values, strict=False))])


def seconds(pairs):
    return "t,pv|" + "|".join(f"2025-01-08 10:00:{second:02},{value}" for second, value in pairs)


def autumn(pairs):
    return "t,pv|" + "|".join(f"2024-10-27 {pair}" for pair in pairs.split())


def typical_days(days):
    rows = (f"{m},{d},{h},{100 * d + h}" for m, d in days for h in range(24))
    return "Site,Home|Size (kW),4||Month,Day,Hour,pv|" + "|".join(rows)


HOURLY = {"epoch_s": 3600}
KWH = {"column": "kWh"}
HISTORY = (
    "entity_id,state,last_changed|sensor.pv,10,2025-03-01T08:00:00Z|"
    "sensor.pv,unavailable,2025-03-01T08:10:00Z|sensor.pv,30,2025-03-01T08:25:00Z|"
    "sensor.pv,40,2025-03-01T08:45:00Z|switch.pump,on,2025-03-01T08:01:00Z"
)
METER = (
    "Meter,Read Value,Read Type,Read Date and End Time|7,0.4,Import (kW),14-01-2025 01:00|"
    "7,0,Export (kW),14-01-2025 01:00|7,0.3,Import (kW),14-01-2025 00:30|"
    "7,0.1,Export (kW),14-01-2025 00:30"
)
REGISTER = [7000, 7001, 7004, 7006, 7011, 7012, 7014]
WAVERING = [7000, 7010, 6990, 7005, 6995, 7020, 7000]
MORNING = [round(900 * math.sin(minute / 120) ** 2) for minute in range(180)]
YEARLESS = typical_days([(1, 31), (2, 1), (2, 2), (2, 3)])

READ = {
    "pandas series": (",0|0,7.5|1,8.5|2,9.5", {"column": "0"}, [7.5, 8.5, 9.5], ""),
    "pandas whole numbers": (",0|0,5|1,0|2,9", {"column": "0"}, [5, 0, 9], ""),
    "pandas frame": (",0,1|0,5,6|1,7,8", {"column": 1}, [6, 8], ""),
    "pandas with no index": ("0,1|1,6|2,8|3,9", {"column": 1}, [6, 8, 9], ""),
    "pandas lone column": ("0|1.5|0|2.5", {"column": 0}, [1.5, 0, 2.5], ""),
    "pandas times": (",0|2025-01-08 00:00,0|2025-01-08 00:15,4", {"column": 0}, [0, 4], ""),
    "pandas semicolons": (";0|0;7,5|1;8,5", {"column": 0}, [7.5, 8.5], ""),
    "pandas decimal names": (",0.5,1.5|0,1,2|1,5,6", {"column": "1.5"}, [2, 6], ""),
    "a name spaced otherwise": ("t,PV 1|0:00,4", {"column": "pv1"}, [4], ""),
    "pandas elapsed": (",pv|0 days 23:45:00,1|1 days 00:15:00,2", {}, [1, 1, 2], ""),
    "pandas two levels": (",a,a|,pv,wind|time,,|0:00,1,9|0:15,2,9", {}, [1, 2], "row 3"),
    "buses by number": ("Bus,2|time,1,2|0:00,2,5|0:15,2,6", {"column": 2}, [5, 6], ""),
    "one of two names": ("t,pv,pv|0:00,1,2", {"column": "pv#2"}, [2], ""),
    "one sensor": (
        HISTORY,
        {"column": "state", "where": {"entity_id": "sensor.pv"}},
        [10, 10, 30, 40],
        "filled 1 blank",
    ),
    "interval ends": (
        METER,
        {"column": "Read Value", "where": {"Read Type": "Import (kW)"}, "start": "00:15"},
        [300, 400, 400],
        "end of its row's",
    ),
    "a status is no sensor": (
        "t,pv,quality|0:00,1,ok|0:15,2,guess|0:30,3,ok|0:45,4,guess",
        {},
        [1, 2, 3, 4],
        "",
    ),
    "all rows as one": (
        "t,meter,pv|0:00,old,1|0:15,old,2|0:30,new,3",
        {"where": {}},
        [1, 2, 3],
        "",
    ),
    "query bounds": (
        "#group,false,true,false,false|,table,_start,_time,_value|"
        ",0,2025-01-01T00:00Z,2025-01-08T00:00Z,1|,0,2025-01-01T00:00Z,2025-01-08T00:30Z,2",
        {"column": "_value"},
        [1, 1, 2],
        "",
    ),
    "a chosen time": (
        "sent,taken,pv|1:00,0:00,1|1:01,0:30,2",
        {"time_column": "taken"},
        [1, 1, 2],
        "",
    ),
    "settings": ("Name,pv|Peak,80|Units,3|1-Jan 00:00,1|1-Jan 00:15,2", {}, [1, 2], "rows 2 to 3"),
    "settings above counts": ("n,pv|Gain,80|Offset,3|1,5|2,6", {}, [5, 6], '"Gain" and "Offset"'),
    "settings above hours": ("hour,pv|Peak,80|0,5|1,6", HOURLY, [5, 6], "row 2"),
    "settings above labels": ("slot,pv|Peak,80|H1,5|H2,6", {}, [5, 6], "row 2"),
    "settings with numbers": ("n,pv|2030 target,9|1-Jan 0:00,5|1-Jan 0:15,6", {}, [5, 6], "row 2"),
    "settings like labels": ("n,pv|Phase 1,9|Hour 1,5|Hour 2,6", {}, [5, 6], '"Phase 1"'),
    "settings above months": ("n,pv|Peak,9|Jan,5|Feb,6", {}, [5, 6], '"Peak"'),
    "weather is no setting": ("sky,pv|fog,1|fog,2|sun,5|sun,6|sun,7", {}, [1, 2, 5], ""),
    "free labels": ("case,pv|base,1|winter 2,2", {}, [1, 2], ""),
    "a run's own copy": ("run_s,pv|-100.0,1|800.0,2|1800.0,2", {}, [1, 2], ""),
    "a unit in snake case": ("power_k_w|2", {"column": "power_k_w"}, [2000], ""),
    "phases": ("t,p1_kw,p2_kw|0:00,1,2", {"column": "p2_kw"}, [2000], ""),
    "a run's own energy": (
        "epoch,p1_kWh|0,90|1,91|2,93",
        {"column": "p1_kWh", "scale": 1},
        [90],
        "",
    ),
    "whole hours": ("t,pv|12am,1|1 AM,2", {"epoch_s": 1800}, [1, 1, 2], ""),
    "shifts are no sensors": (
        timed("crew,pv", [f"{'abc'[n % 3]},{n}" for n in range(9)], step_s=28_800),
        {"epoch_s": 28_800},
        [0, 1, 2],
        "",
    ),
    "kinds and units": ("pv|Analog|kW|1|2", {}, [1000, 2000], "rows 2 to 3"),
    "logger": ("TIMESTAMP,RECORD,pv|TS,RN,kW|,,Avg|2025-01-08 00:00:00,0,1", {}, [1000], "row 3"),
    "inverter": (
        "sep=;|;Yield;pv|;21003;21003|;Counter;Analog|dd.MM.yyyy HH:mm;kWh;kW|"
        "08.01.2025 12:00;7510,5;0,5|08.01.2025 12:15;7510,6;0,25",
        {},
        [500, 250],
        "rows 3 to 5",
    ),
    "a first row": ("Name,pv|Peak,80|,5|,6", {"first_row": 3}, [5, 6], ""),
    "summaries": ("t,pv|0:00,1|0:15,3|Average,2|Max,3", {}, [1, 3], "below the data"),
    "milliseconds": ("Time,pv|ms,W|0,1|1800000,2", {}, [1, 1, 2], ""),
    "unix time": ("unix_ts,pv|1700000000,1|1700001800,2", {}, [1, 1, 2], "Unix seconds"),
    "percent": ("pv|50%|25 %", {"scale": 100}, [50, 25], ""),
    "register": (
        timed("kWh", [900.0, 900.25, 900.75, 900.75]),
        KWH,
        [1000, 2000, 0],
        "running total",
    ),
    "register, scaled": (
        timed("kWh", [900.0, 900.25, 900.75]),
        KWH | {"scale": 4000},
        [1000, 2000],
        "",
    ),
    "register with a gap": (
        timed("kWh", [900, "", 901, 901.25]),
        KWH,
        [2000, 2000, 1000],
        "1 lost",
    ),
    "register drop-out": (
        timed("kWh", [900, 901, 902, 0, 904, 905, 906]),
        KWH,
        [4000] * 6,
        "1 lost",
    ),
    "register replaced": (
        timed("kWh", [900, 901, 902, 903, 50, 52]),
        KWH,
        [4000] * 4 + [8000],
        "1 reset",
    ),
    "register glitch": (
        timed("kWh", [900, 901, 902, 90.3, 904, 905, 9060, 907, 908, 909, 910, 911]),
        KWH,
        [4000] * 11,
        "2 lost",
    ),
    "register rollover": (
        timed("kWh", [9997, 9998, 9999.5, 0.5, 2]),
        KWH,
        [4e3, 6e3, 4e3],
        "reset",
    ),
    "register of export": (timed("kWh", [-900, -901, -903]), KWH | {"scale": -4e3}, [4e3, 8e3], ""),
    "a named total": (timed("Total kWh", [1, 2, 4]), {"column": "Total kWh"}, [4e3, 8e3], "total"),
    "a named total, scaled": (
        timed("Total kWh", [900, 901]),
        {"column": "Total kWh", "scale": 4000},
        [4000],
        "running total",
    ),
    "a constant": (timed("Total Wh", [100] * 6), {"column": "Total Wh", "scale": 4}, [400] * 6, ""),
    "an idle register": (
        timed("kWh", [812.5] * 4),
        KWH | {"scale": 4000},
        [3.25e6],
        "whether it is a meter's running total",
    ),
    "a sunny morning": (timed("pv", MORNING, step_s=60), {}, MORNING[::15], ""),
    "power by its name": (timed("ac_power", REGISTER), {"column": "ac_power"}, REGISTER, ""),
    **{
        f"power named {name}": (timed(name, REGISTER), {"column": name}, REGISTER, "")
        for name in ("ActivePower", "Wirkleistung", "power1", "energy_meter_power")
    },
    **{
        f"power that falls in {name}": (timed(name, WAVERING), {"column": name}, WAVERING, "")
        for name in ("powerwall", "power_register")
    },
    "a stated power": (timed("pv", REGISTER), {"reading": "power"}, REGISTER, ""),
    "a wrong scale": ("pv|900", {"scale": 4000}, [3.6e6], "which is 9,000 A; check its scale"),
    "a rounded ramp": (timed("pv", [round(n * 1.5) for n in range(99)]), {}, [0, 2, 3, 4], ""),
    "daily yield": (
        timed("Wh", [0, 0, 0, 0, 2, 6, 12, 20, 24, 26, 26, 26] * 3, step_s=7200),
        {"column": "Wh", "epoch_s": 7200},
        [0, 0, 0, 1, 2, 3, 4, 2, 1, 0, 0, 0, 0, 0, 0, 1],
        "2 resets",
    ),
    "a stated total": (timed("pv", [0, 5, 15]), {"reading": "total", "unit": "Wh"}, [20, 40], ""),
    "energy by row": (timed("kWh", [0.25, 0.5, 0.125]), KWH, [1000, 2000, 500], "by 4,000"),
    "energy, then finer": (
        "t,Wh|0:00,1|1:00,2|2:00,1|2:15,2|2:30,1|2:45,2",
        {"column": "Wh"},
        [1] * 4 + [2] * 4 + [4, 8],
        "",
    ),
    "a column of units": (
        "Name,A|TYPE,DATE,START TIME,END TIME,USAGE,UNITS|Electric,2025-01-08,00:00,00:59,0.5,kWh|"
        "Electric,2025-01-08,01:00,01:59,0.25,kWh",
        {"column": "USAGE"} | HOURLY,
        [500, 250],
        "",
    ),
    "a ramp in watts": (timed("pv_w", range(700, 900)), {"column": "pv_w"}, [700, 701], ""),
    "jitter": (
        seconds([(0, 1), (1, 2), (3, 3), (3, 4), (4, 5)]),
        {"epoch_s": 1},
        [1, 2, 2, 4, 5],
        "1 repeated time",
    ),
    "a clock set back": (
        seconds([(0, 1), (1, 2), (2, 3), (1, 4), (4, 5)]),
        {"epoch_s": 1},
        [1, 4, 3, 3, 5],
        "from 2025-01-08 10:00:02 to 2025-01-08 10:00:04",
    ),
    "one autumn day, month first": (
        "t,pv|11/3/2024 0:00,1|11/3/2024 1:00,2|11/3/2024 1:00,3|11/3/2024 2:00,4",
        HOURLY,
        [1, 2, 3, 4],
        "going back",
    ),
    "a fast logger": (
        seconds((n // 2, n) for n in range(8)),
        {"epoch_s": 1},
        [0.5, 2.5, 4.5],
        "mean",
    ),
    "overlap": (
        "t,pv|0:00,1|0:15,2|0:30,|0:15,2|0:30,3|0:45,4",
        {},
        [1, 2, 3, 4],
        "dropped the copies",
    ),
    "a revision": ("t,pv|0:00,1|0:15,2|0:00,5|0:15,6", {"same_time": "last"}, [5, 6], "the last"),
    "sorted autumn": (
        autumn("01:30,1 02:00,2 02:00,4 02:30,3 02:30,5 03:00,6"),
        {"epoch_s": 1800},
        [1, 2, 3, 4, 5, 6],
        "going back",
    ),
    "autumn twice": (
        autumn("01:30,1 02:00,2 02:30,3 02:00,4 02:30,5 03:00,6 " * 2),
        {"epoch_s": 1800},
        [1, 2, 3, 4, 5, 6],
        "going back",
    ),
    "doubled, not autumn": (
        autumn("01:00,1 01:00,1 02:00,2 02:00,2 03:00,3 03:00,3"),
        HOURLY,
        [1, 2, 3],
        "copies",
    ),
    "building model": (
        "Date/Time,pv| 01/31  23:00:00,1| 01/31  24:00:00,2| 02/01  01:00:00,3",
        HOURLY,
        [1, 2, 3],
        "",
    ),
    "past New Year": (
        "t,pv|Dec 31 23:00,1|Jan 1 0:00,2|Jan 1 1:00,3",
        {"start": "1 Jan"} | HOURLY,
        [2, 3],
        "",
    ),
    "a leap day": (
        typical_days([(2, 28), (2, 29), (3, 1)]),
        {"start": "2030-03-01"} | HOURLY,
        [100],
        "",
    ),
    "no year in start": (timed("pv", range(9)), {"start": "01-08 00:30"}, [2, 3], ""),
    **{
        f"no year, from {start}": (YEARLESS, {"start": f"{start} 10:00"} | HOURLY, [310, 311], "")
        for start in ("2001-02-03", "2024-02-03", "0001-02-03", "02-03", "3 Feb", "Feb 3", "3.2.")
    },
    "a repeated day": (
        "t,pv|0:00,1|8:00,2|12:00,3",
        {"repeat": True, "start": "12:00", "epoch_s": 14_400},
        [3, 3, 3, 1, 1, 2, 3],
        "",
    ),
    "a ramp": ("t,pv|0:00,0|0:30,10", {"between": "linear"}, [0, 5, 10, 10], ""),
}

REFUSED = {
    "no header": ("5.5|6.5|7.5", {}, "needs a header"),
    "no header, times": ("2025-01-08 00:00,5|2025-01-08 00:15,6", {}, "needs a header"),
    "no header, whole numbers": ("5|6|7", {}, "needs a header"),
    "no header, an index": ("0,510|1,620|2,480", {"column": 0}, "needs a header"),
    "no header, a match": ("0:00,1|0:15,2", {"column": 1}, "needs a header"),
    "two sensors": (
        HISTORY,
        {"column": "state"},
        '"entity_id" names "sensor.pv" and "switch.pump"',
    ),
    "no such sensor": (
        HISTORY,
        {"column": "state", "where": {"entity_id": "sensor.pw"}},
        'did you mean "sensor.pv"?',
    ),
    "a sensor as column": (
        HISTORY,
        {"column": "sensor.pv"},
        'where = { "entity_id" = "sensor.pv" }',
    ),
    "two kinds": (METER, {"column": "Read Value"}, 'where = { "Read Type" = "Import (kW)" }'),
    "blocks": ("t,k,pv|0:00,1,5|0:20,1,6|0:10,2,70|0:30,2,80", {}, '"k" names "1" and "2"'),
    "turns": (
        "t,wer,pv|" + "|".join(f"0:0{n}:{n * n:02},{'ab'[n % 2]},{n}" for n in range(7)),
        {},
        '"wer" names',
    ),
    "polled in turn": (
        timed("src,pv", [f"{'ab'[n % 2]},{n}" for n in range(8)]),
        {},
        '"src" names "a" and "b"',
    ),
    "picked in part": (
        "t,site,kind,pv|0:00,x,p,5|0:20,x,p,6|0:10,x,q,70|0:30,x,q,80",
        {"where": {"site": "x"}},
        'add kind = "p" to the profile',
    ),
    "numbered meters": (
        "t,meter_id,pv|" + "|".join(f"0:0{n},{n % 2},{n}" for n in range(6)),
        {},
        '"meter_id" names',
    ),
    "sensors with no times": ("variable,pv|a,1|a,2|b,3|b,4", {}, '"variable" names "a" and "b"'),
    "unnamed sensors": (seconds((n // 2, 500 * (n % 2) + n) for n in range(8)), {}, "same_time"),
    "two values": (
        "t,pv|0:00,1|0:15,2|0:15,9|0:30,3|0:45,4",
        {},
        "row 4: has the same time as row 3",
    ),
    "overlap that differs": (
        "t,pv|0:00,1|0:15,2|0:30,3|0:15,7|0:30,8",
        {},
        "give the profile same_time",
    ),
    "lone labels": ("Name,pv|Peak,80|,5|,6", {}, "may be settings; give the profile first_row = 3"),
    "a first row with no time": ("hour,pv|,80|0,5|1,6", {}, 'row 2, column "hour": has no time'),
    "a slip in the first time": ("t,pv|0:75,1|1:00,2", {}, '"0:75" is not a time'),
    "a morning, or a total": (
        timed("kWh", [0, 1, 3, 6]),
        KWH,
        "looks like a meter's running total",
    ),
    "a net register": (timed("kWh", [5000, 5001, 5000, 5002]), KWH, "running total"),
    "a total in no unit": (
        timed("energy", [900, 901, 903]),
        {"column": "energy", "scale": 1},
        'unit = "kWh"',
    ),
    "a total with no name": (timed("pv", REGISTER), {"scale": 4000}, "running total"),
    **{
        f"a total in {name}": (timed(name, REGISTER), {"column": name}, "running total")
        for name in ("powerwall", "power_meter", "power_meter_register", "Leistungszähler")
    },
    "a total that dips": (timed("kWh", [90, 91, 92, 91.5, 93, 94, 95]), KWH, "running total"),
    "three small rises": (timed("kWh", [5, 5.1, 5.15, 5.3]), KWH, "running total"),
    "a scale for either reading": (
        timed("Total (kWh)", [0.1, 0.11, 0.12, 0.13, 0.14]),
        {"column": "Total (kWh)", "scale": 4000},
        'reading = "total" to take differences, or "energy"',
    ),
    "a slow rise with a scale": (
        timed("kWh", [0.25, 0.26, 0.27, 0.28, 0.29, 0.3]),
        KWH | {"scale": 4000},
        "reading = ",
    ),
    "a day of rises in no unit": (timed("pv", np.cumsum([0, 3, 9, 4] * 30)), {}, "reading = "),
    "mixed units": ("t,pv,unit|0:00,1,kW|0:15,900,W", {}, "mixes the units"),
    "day or month": (YEARLESS, {"start": "02/03 10:00"}, "can be read in two ways"),
}


@pytest.mark.parametrize("case", READ)
def test_an_export_is_read_right(following, tmp_path, case):
    text, profile, watts, note = READ[case]
    timeline = Timeline(build_scenario(following(text, **profile), tmp_path, epochs=len(watts)))
    assert [timeline.at(k).capacity_w[0] for k in range(len(watts))] == pytest.approx(watts)
    assert note in " ".join(timeline.notes)


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_ambiguous_is_refused_with_its_fix(following, problems, case):
    text, profile, message = REFUSED[case]
    [problem] = problems(following(text, **profile))
    assert message in problem


def test_a_running_total_ends_at_its_last_reading(following, problems):
    [problem] = problems(following(timed("kWh", [900, 901, 903]), **KWH), epochs=3)
    assert "covers 2 epochs" in problem


CELLS = "|0|0|7|900|-1|n/a|a|b|kWh|0:00|0:15|1-Jan 0:00|Max".split("|")  # noqa: SIM905
HEADERS = ["t,pv", "pv", "sensor,t,pv", "hour,pv,unit", "run_s,pv", "month,day,pv", ",0"]
KEYS = [{}, {"reading": "total", "unit": "Wh"}, {"start": "0:15"}, {"repeat": True}, {"column": 0}]


@settings(
    derandomize=True, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)
@given(
    header=st.sampled_from(HEADERS),
    rows=st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=3), max_size=5),
    profile=st.sampled_from(KEYS),
)
def test_junk_in_a_profile_is_refused_or_finite(following, tmp_path, header, rows, profile):
    data = following("|".join([header, *map(",".join, rows)]), **profile)
    with contextlib.suppress(InputError):
        timeline = Timeline(build_scenario(data | {"field": {"step_s": 400}}, tmp_path))
        assert (timeline.steps(0).capacity_w < float("inf")).all()

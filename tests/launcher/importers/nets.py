"""pandapower's files, written without it, as it takes seconds to import."""

import json

from launcher.importers.convert import import_grid


def frame(rows):
    columns = list({column: None for row in rows for column in row})
    data = [[row.get(column) for column in columns] for row in rows]
    split = {"columns": columns, "index": list(range(len(rows))), "data": data}
    return {"_class": "DataFrame", "_object": json.dumps(split)}


def buses(count, vn_kv=0.4):
    return [{"vn_kv": vn_kv} for _ in range(count)]


def line(one, other, r_ohm=0.05, side=""):
    ends = {f"from_bus{side}": one, f"to_bus{side}": other}
    return ends | {"length_km": 1, "r_ohm_per_km": r_ohm}


def vsc(bus, bus_dc, dc_mode, dc_value, ac_mode="q_mvar", ac_value=0):
    dc = {"bus_dc": bus_dc, "control_mode_dc": dc_mode, "control_value_dc": dc_value}
    return dc | {"bus": bus, "control_mode_ac": ac_mode, "control_value_ac": ac_value}


def price(table, index, per_mw):
    return {"et": table, "element": index, "cp1_eur_per_mw": per_mw}


def write_net(folder, tables):
    frames = {
        name: frame(rows) if isinstance(rows, list) else rows for name, rows in tables.items()
    }
    (folder / "net.json").write_text(json.dumps(frames))
    return folder / "net.json"


def import_tables(folder, tables, **options):
    """The scenario, and the whole list of changes as text."""
    scenario, ledger = import_grid(write_net(folder, tables), **options)
    return scenario, "\n".join(ledger.lines(99))

"""The converter stations of MatACDC and PowerModelsACDC."""

import math
from dataclasses import replace

from launcher.importers.converters import Control, Converter, Hybrid, Station
from launcher.importers.ledger import Entry
from launcher.importers.matpower_tables import Row, Tables, bus_id
from launcher.scenario.files import refusal

CONVERTER_TABLES = ("convdc", "dcconv", "conv_dc")
SHARED_COLUMNS = (
    "basekVac Vmmax Vmmin Imax status LossA LossB LossCrec LossCinv droop Pdcset Vdcset dVdcset"
)
MATACDC = f"busdc_i type_dc type_ac P_g Q_g Vtar rtf xtf bf rc xc {SHARED_COLUMNS}"
POWER_MODELS = (
    "busdc_i busac_i type_dc type_ac P_g Q_g islcc Vtar rtf xtf transformer tm bf filter rc xc "
    f"reactor {SHARED_COLUMNS} Pacmax Pacmin"
)
#: By `type_dc`. The fourth is PowerModelsACDC's droop on the power at the AC bus.
CONTROLS = {1: Control.AC_POWER, 2: Control.DC_VOLTAGE, 3: Control.DC_DROOP, 4: Control.DC_DROOP}


def add_converters(
    hybrid: Hybrid, tables: Tables, dc_buses: dict[float, Row], ac_buses: set[float] | None
) -> None:
    table = tables.first_of(*CONVERTER_TABLES)
    rows = _rows(tables, table, dc_buses)
    if ac_buses is not None:
        tables.check_buses(table, rows, ac_buses, "busac_i")
    base_mva = tables.positive(tables.first_of("baseMVAac", "baseMVA", "baseMVAdc"))
    for number, row in enumerate(rows, 1):
        if row["type_dc"] not in CONTROLS:
            raise refusal(tables.path, "must be 1, 2, 3 or 4", f"mpc.{table} row {number}, type_dc")
        converter = _converter(f"conv{number}", row, dc_buses[row["busdc_i"]], base_mva)
        if row.get("status", 1) > 0 and (ac_buses is None or converter.ac_bus in hybrid.ac.buses):
            hybrid.converters.append(converter)
            if converter.control is Control.DC_DROOP and row.get("dVdcset"):
                hybrid.dc.ledger.drop("the dead bands of droop converters", converter.name)
        else:
            hybrid.dc.ledger.drop("converters out of service", Entry(converter.name, row["P_g"]))
    _feed_passive_islands(hybrid)


def _rows(tables: Tables, table: str, dc_buses: dict[float, Row]) -> list[Row]:
    """Each with its `busac_i`, wherever the file keeps that."""
    is_narrow = tables.matrix(table).shape[1] <= len(MATACDC.split())
    is_matacdc = all("busac_i" in bus for bus in dc_buses.values()) and (
        is_narrow or "pol" in tables.matrices
    )
    needed = "busdc_i type_dc P_g" + ("" if is_matacdc else " busac_i")
    rows = tables.rows(table, MATACDC if is_matacdc else POWER_MODELS, needed, by_header=True)
    tables.check_buses(table, rows, set(dc_buses), "busdc_i")
    return [{"busac_i": dc_buses[row["busdc_i"]].get("busac_i", 0.0), **row} for row in rows]


def _converter(name: str, row: Row, dc_bus: Row, base_mva: float) -> Converter:
    control, setting, slope = CONTROLS[int(row["type_dc"])], row["P_g"], 0.0
    if control is Control.DC_DROOP and row.get("droop"):
        # It takes Pdcset + (V - Vdcset) / droop, with the droop in per unit of voltage per MW.
        slope = 1 / abs(row["droop"])
        setting = row.get("Pdcset", 0) + slope * (1 - (row.get("Vdcset") or dc_bus["Vdc"]))
    elif control is not Control.AC_POWER:
        control, setting = Control.DC_VOLTAGE, dc_bus["Vdc"]
    rated_mw = max(abs(row.get("Pacmax", 0)), abs(row.get("Pacmin", 0)))
    return Converter(
        *(name, bus_id(row["busac_i"]), bus_id(row["busdc_i"]), control, setting),
        station=_station(row, base_mva),
        given_mvar=row.get("Q_g", 0),
        droop_mw_per_pu=slope,
        capacity_mw=rated_mw or abs(row.get("Imax", 0)) * base_mva or math.inf,
    )


def _station(row: Row, base_mva: float) -> Station:
    """The file's losses are in MW, kV and ohms, for a current in kA."""

    def part(flag: str, *columns: str) -> complex:
        return complex(*(row.get(column, 0) for column in columns)) * bool(row.get(flag, 1))

    ka_per_mva = 1 / (math.sqrt(3) * row["basekVac"]) if row.get("basekVac") else 0.0
    return Station(
        transformer_pu=part("transformer", "rtf", "xtf") / base_mva,
        filter_pu=part("filter", "bf").real * base_mva,
        reactor_pu=part("reactor", "rc", "xc") / base_mva,
        idle_mw=row.get("LossA", 0),
        linear_mw=row.get("LossB", 0) * ka_per_mva,
        rectifying_square_mw=row.get("LossCrec", 0) * ka_per_mva**2,
        inverting_square_mw=row.get("LossCinv", 0) * ka_per_mva**2,
    )


def _feed_passive_islands(hybrid: Hybrid) -> None:
    """An AC island that cannot balance itself takes its load from a converter, whatever `P_g`."""
    ac = hybrid.ac
    balancing = {slack.bus for slack in ac.slacks}
    balancing |= {generator.bus for generator in ac.generators if generator.is_dispatchable}
    for island in filter(balancing.isdisjoint, map(set, ac.islands())):
        for index, converter in enumerate(hybrid.converters):
            if converter.ac_bus in island and converter.control is Control.AC_POWER:
                former = replace(converter, control=Control.AC_VOLTAGE, setting=1.0)
                hybrid.converters[index] = former
                break

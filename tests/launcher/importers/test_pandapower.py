import numpy as np
import pytest

from launcher.importers.convert import import_grid
from launcher.prepare.steady_state import steady_state

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")

# pandapower divides by reactances, so they cannot be quite zero.
TINY = 1e-9


def every_element():
    net = pp.create_empty_network()
    high, middle = pp.create_bus(net, 110, index=7), pp.create_bus(net, 20)
    low = [pp.create_bus(net, 0.4) for _ in range(8)]
    pp.create_ext_grid(net, high, vm_pu=1.02)
    pp.create_transformer3w_from_parameters(
        net, high, middle, low[0], 110, 20, 0.4, 2, 1, 0.5, 5, 5, 5, 1, 0.8, 0.7, 0, 0
    )
    pp.create_transformer_from_parameters(
        net, middle, low[1], 0.25, 21, 0.42, 1, 4, 0, 0, parallel=2
    )
    for one, other, options in [
        (0, 2, {"parallel": 2, "g_us_per_km": 9000}),
        (1, 2, {}),
        (0, 1, {"in_service": False}),
        (1, 3, {}),
        (6, 7, {}),
    ]:
        pp.create_line_from_parameters(net, low[one], low[other], 0.2, 0.3, 0.1, 9, 1, **options)
    pp.create_switch(net, low[3], 3, "l", closed=False)
    pp.create_switch(net, low[2], low[3], "b")
    pp.create_switch(net, low[3], low[4], "b", z_ohm=0.02)
    pp.create_switch(net, low[4], low[6], "b", closed=False)
    pp.create_impedance(net, low[4], low[5], 0.01, TINY, 0.1)
    pp.create_load(net, low[0], 0.05, const_z_p_percent=30, const_i_p_percent=20)
    pp.create_load(net, low[3], 0.04, 0.01, scaling=0.5)
    pp.create_load(net, low[3], 9, in_service=False)
    pp.create_load(net, low[7], 0.001)
    pp.create_asymmetric_load(net, low[4], 0.001, 0.002, 0.003)
    pp.create_motor(net, low[1], 0.01, 1, efficiency_percent=90, loading_percent=70)
    pp.create_shunt(net, low[5], 0, 0.002, vn_kv=0.38, step=2, max_step=2)
    pp.create_ward(net, middle, 0.1, 0, 0.05, 0)
    pp.create_sgen(net, low[5], 0.03, scaling=0.8)
    pp.create_storage(net, low[2], 0.004, 1)
    return net


def without_reactance(net):
    net.line[["x_ohm_per_km", "c_nf_per_km"]] = TINY, 0
    for table in (net.trafo, net.trafo3w):
        table[["pfe_kw", "i0_percent"]] = 0.0
        table["tap_pos"] = table["tap_neutral"]
        for column in table.filter(regex=r"^vkr_.*percent"):
            table[column.replace("vkr", "vk")] = table[column] * (1 + TINY**2 * 1e4)
        table[table.filter(regex="^shift").columns] = 0.0
    net.load["q_mvar"] = net.sgen["q_mvar"] = 0.0
    return net


def imported(net, tmp_path, **options):
    pp.to_json(net, str(tmp_path / "net.json"))
    return import_grid(tmp_path / "net.json", **options)


@pytest.mark.parametrize(
    "make",
    [
        every_element,
        networks.case33bw,
        networks.create_cigre_network_lv,
        lambda: networks.create_cigre_network_mv(with_der="all"),
    ],
)
def test_the_power_flow_is_pandapowers_with_reactances_at_zero(make, tmp_path):
    net = make()
    scenario, _ = imported(net, tmp_path)
    flow = steady_state(scenario)
    options = {"init": "flat", "tolerance_mva": 1e-9, "max_iteration": 50, "numba": False}
    # A switch has reactance unless R/X is large, so its impedance shrinks to the resistance.
    net.switch["z_ohm"] *= 2 / 5**0.5
    pp.runpp(without_reactance(net), switch_rx_ratio=1 / TINY, **options)
    found = {
        int(bus): v / scenario.grid.rated_v for bus, v in flow.voltage_v.items() if bus.isdigit()
    }
    assert found == pytest.approx(net.res_bus.vm_pu[list(found)].to_dict(), abs=1e-8)
    assert min(found.values()) == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-8)


def random_hybrid(seed):
    """A meshed DC grid with converters of each kind, one of which feeds an AC island."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    ac, dc = pp.create_buses(net, 5, 0.4), [pp.create_bus_dc(net, 0.75) for _ in range(5)]
    pp.create_ext_grid(net, ac[0])
    for one, other in ((0, 1), (0, 2), (3, 4)):
        pp.create_line_from_parameters(net, ac[one], ac[other], 0.2, 0.3, 0.1, 200, 1)
    for one, other in [*((rng.integers(end), end) for end in range(1, 5)), (1, 4)]:
        length_km, parallel = rng.uniform(0.1, 0.5), int(rng.integers(1, 3))
        pp.create_line_dc_from_parameters(net, one, other, length_km, 0.3, 1, parallel=parallel)
    for bus, bus_dc, *control in (
        (ac[1], dc[0], "q_mvar", 0, "vm_pu", rng.uniform(0.98, 1.02)),
        (ac[2], dc[2], "q_mvar", 0.004, "p_mw", rng.uniform(-0.02, 0.02)),
        (ac[3], dc[3], "slack", rng.uniform(0.98, 1.02), "p_mw", 0),
    ):
        r_ohm, r_dc_ohm, idle_mw = rng.uniform(0.01, 0.05, 3) * (1, 1, 0.01)
        pp.create_vsc(net, bus, bus_dc, r_ohm, 0.1, r_dc_ohm, idle_mw, *control)
    pp.create_load(net, ac[4], rng.uniform(0.01, 0.04), 0.01)
    pp.create_sgen(net, ac[4], rng.uniform(0, 0.03))
    for index, bus in enumerate((dc[1], dc[4])):
        pp.create_load_dc(net, bus, rng.uniform(-0.01, 0.03), scaling=0.8, index=index)
    return net


@pytest.mark.parametrize("seed", range(4))
def test_the_dc_side_flows_as_in_pandapower(tmp_path, seed):
    net = random_hybrid(seed)
    scenario, _ = imported(net, tmp_path)
    ac_side, _ = import_grid(tmp_path / "net.json", side="ac")
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    volts = list(steady_state(scenario).voltage_v.values())
    assert volts == pytest.approx((750 * net.res_bus_dc.vm_pu).tolist(), abs=1e-4)
    # The AC voltages at these two converters are taken as rated, which moves their losses.
    taken_w = [bus.load_p_w for bus in ac_side.buses[1:]]
    assert taken_w == pytest.approx((1e6 * net.res_vsc.p_mw[:2]).tolist(), abs=100)


@pytest.mark.parametrize("is_piecewise", [False, True])
def test_the_merit_order_is_that_of_pandapowers_optimal_flow(tmp_path, is_piecewise):
    net = pp.create_empty_network()
    bus, far = pp.create_buses(net, 2, 0.4)
    pp.create_line_from_parameters(net, bus, far, 0.1, 0.1, 0.1, 0, 1)
    pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=1)
    pp.create_load(net, far, 0.025)
    free = {"controllable": True, "min_p_mw": 0, "max_p_mw": 0.01}
    pp.create_sgens(net, [far, far], 0, **free)
    for _ in range(2):
        pp.create_storage(net, far, 0, 1, **free | {"min_p_mw": -0.01, "max_p_mw": 0})
    prices = {("sgen", 0): 30, ("sgen", 1): 120, ("storage", 0): -170, ("storage", 1): -60}
    for (table, index), price in {**prices, ("ext_grid", 0): 250}.items():
        if is_piecewise:
            pp.create_pwl_cost(net, index, table, [[-1, 0, np.sign(price)], [0, 1, price]])
        else:
            pp.create_poly_cost(net, index, table, price)
    scenario, _ = imported(net, tmp_path)
    pp.rundcopp(net)
    given_mw = [*net.res_sgen.p_mw, *-net.res_storage.p_mw]
    assert [der.cost for der in scenario.ders] == [30, 120, 170, 60]
    order = np.argsort([der.cost for der in scenario.ders])
    assert np.take(given_mw, order) == pytest.approx([0.01, 0.01, 0.005, 0], abs=1e-6)


def test_generators_and_all_that_is_dropped_are_listed(tmp_path):
    net = every_element()
    gen = pp.create_gen(net, 9, 0.01, max_p_mw=0.06)
    pp.create_poly_cost(net, gen, "gen", 30)
    pp.create_storage(net, 9, 0, 1, controllable=True, min_p_mw=-0.02)
    pp.create_dcline(net, 9, 10, 0.01, 2, 0.0003, 1, 1)
    scenario, ledger = imported(net, tmp_path)
    assert [(der.id, der.capacity_w, der.cost) for der in scenario.ders] == [
        ("gen0", 60_000, 30),
        ("storage1", 20_000, 0),
    ]
    assert scenario.backup.cost == 33
    said = "\n".join(ledger.lines(9))
    for part in ("reactance", "transformers", "line2", "line3", "load2 (9,000 kW)", "16 (1 kW)"):
        assert part in said
    assert "dcline0 at bus 9 (10 kW) and dcline0 at bus 10 (-9.5 kW)" in said
    everything, _ = import_grid(tmp_path / "net.json", generators="der")
    assert [der.id for der in everything.ders] == ["gen0", "sgen0", "storage0", "storage1"]

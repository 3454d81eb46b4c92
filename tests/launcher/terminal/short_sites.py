"""Small sites that run short of supply."""

OUTAGE = {"kind": "outage", "epoch": 1, "duration_s": 450}


def overloaded():
    """5,000 W of the bus's own load on 4,900 W of supply: dark under any control."""
    return {
        "epochs": 2,
        "grid": {"rated_v": 380},
        "bus": [{"id": "main", "load_p_w": 5000}],
        "der": [{"id": "gen", "bus": "main", "capacity_w": 4900, "cost": 0.3}],
    }


def with_loads(spare="heater", **keys):
    """Without the backup, the generator carries the servers but not the other load too."""
    return {
        "epochs": 5,
        "grid": {"rated_v": 380},
        "backup": {"bus": "intake", "cost": 0.25},
        "bus": [{"id": "intake"}, {"id": "main"}],
        "line": [{"from": "intake", "to": "main", "r_ohm": 0.05}],
        "der": [{"id": "gen", "bus": "intake", "capacity_w": 2000, "cost": 0.1}],
        "load": [
            {"id": spare, "bus": "main", "power_w": 2400, "value": 1},
            {"id": "servers", "bus": "main", "power_w": 1200, "value": 20},
        ],
        "fault": [OUTAGE],
    } | keys

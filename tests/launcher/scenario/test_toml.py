import subprocess
import sys

import pytest

from launcher.scenario.limits import MAX_SCENARIO_BYTES
from launcher.scenario.load import load_scenario
from powertalk.errors import InputError
from tests.support import outside

TEXT = '[grid]\nrated_v = 48\n\n[[bus]]\nid = "Süd"\n'


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" =", "\xa0=").encode(),
        f"```toml\n{TEXT}```\n".encode(),
        "# é\n".encode("cp1252") + TEXT.encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "s.toml").write_bytes(content)
    assert load_scenario(tmp_path / "s.toml").buses[0].id == "Süd"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b"[grid]\nrated_v = 400 V\n", "line 2: .*give the number alone"),
        (b"[grid]\nrated_v = 48,5\n", "use a decimal point"),
        (b"[training]\nplan = paper\n", "text goes in quotes"),
        (b"[bus]\nid = 1\n[bus]\nid = 2\n", "line 3: .*double brackets"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (TEXT.replace("Süd", "Север").encode("cp1251"), "save the file as UTF-8"),
        (TEXT.encode("utf-16")[:-1], "damaged or cut short"),
        (b"#" * (MAX_SCENARIO_BYTES + 1), "the limit is 10 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"s\.toml: .*{message}"):
        load_scenario(tmp_path / "s.toml")


def test_a_missing_file_is_refused_with_its_neighbour(tmp_path):
    (tmp_path / "village.toml").write_text(TEXT, encoding="utf-8")
    with pytest.raises(InputError, match=r'no such file; did you mean "village\.toml"'):
        load_scenario(tmp_path / "vilage.toml")
    with pytest.raises(InputError, match="is a folder"):
        load_scenario(tmp_path)


def test_loading_imports_nothing_heavy_and_none_of_the_users_code(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit(9)")
    (tmp_path / "pv.csv").write_text("time,pv\n00:00,1\n")
    (tmp_path / "ders.csv").write_text("bus,capacity_w,controller\n1,5,mine.py:Mine\n")
    bus = '[[bus]]\nid = 1\nload_p_w = {file = "pv.csv", column = "pv"}'
    (tmp_path / "s.toml").write_text(f'[grid]\nrated_v = 48\nders = "ders.csv"\n{bus}')
    code = (
        "import sys; from launcher.scenario.load import load_scenario;"
        "print(load_scenario('s.toml').ders[0].controller);"
        "print(sys.modules.keys() & {'openpyxl', 'pandas', 'scipy', 'networkx'})"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.splitlines() == [f"{tmp_path}/mine.py:Mine", "set()"]


def test_the_cigre_feeder_loads_from_its_tables():
    scenario = load_scenario(outside("scenarios/cigre/scenario.toml"))
    assert (len(scenario.buses), len(scenario.lines), len(scenario.ders)) == (18, 17, 6)
    assert sum(bus.load_p_w for bus in scenario.buses) == 383_800

import pytest

from launcher.deploy.address import grid_address
from launcher.deploy.ansible import PLAYBOOKS
from launcher.deploy.hosts import Host, load_hosts
from powertalk.errors import InputError
from tests.support import ROOT

DERS = ("farm", "school", "hub", "clinic", "mill")


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "hosts.toml").write_text(text)
        return load_hosts(tmp_path / "hosts.toml", DERS)

    return load


@pytest.mark.parametrize(
    ("text", "host"),
    [
        ("pi1", Host("pi1")),
        ("a.user@pi-1.local:2222", Host("pi-1.local", "a.user", 2222)),
        ("pi@[2001:db8::7]:22", Host("2001:db8::7", "pi", 22)),
    ],
)
def test_a_host_reads_back_as_it_was_written(text, host):
    assert (Host.parse(text), str(host)) == (host, text)


@pytest.mark.parametrize(
    "text",
    ["-oPort=1", "pi@-v", "-l@pi", "{{ x }}", "$HOME", "a b", "a;b", "%h", "a\nb", "a:0", "[:]", 7],
)
def test_text_that_could_be_more_than_a_host_is_refused(text):
    with pytest.raises(ValueError, match=r"not a host|not from 1|At least 3 parts"):
        Host.parse(text)


def test_a_list_takes_the_first_ders_in_order(load):
    assert load('hosts = ["a", "b"]').hosts == {"farm": Host("a"), "school": Host("b")}


def test_the_examples_load(load):
    in_docs = (ROOT / "docs/raspberry-pi.md").read_text().split("```toml")[1].split("```")[0]
    for text in ((PLAYBOOKS / "hosts.toml").read_text(), in_docs):
        assert load(text).hosts["farm"] == Host("pi1.local", "pi")


def test_every_problem_is_reported_with_its_field(load):
    with pytest.raises(InputError) as caught:
        load(
            'gird = 1\nlisten = 7700\npackages = ["--index-url=x"]\n'
            '[hosts]\nfram = "a"\nhub = "-b"\n1.2 = "c"\ngrid = "d"'
        )
    causes = {problem.field: problem.cause for problem in caught.value.problems}
    expected = {
        '"gird"': 'did you mean "grid"?',
        "listen": "7700 is not an address",
        "packages": "must be a list of requirements",
        'hosts."fram"': 'did you mean "farm"?',
        'hosts."hub"': '"-b" is not a host',
        'hosts."1"': "an id with a dot in it goes in quotes",
        'hosts."grid"': "belongs above the line [hosts]",
    }
    assert causes.keys() == expected.keys()
    assert all(expected[field] in cause for field, cause in causes.items())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pi1.local\npi2.local", "a host list reads: hosts = "),
        ("hosts = []", "names no host"),
        ('hosts = ["a", "b", "c", "d", "e", "f"]', "has 6 hosts for 5 DERs"),
    ],
)
def test_a_file_of_the_wrong_shape_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_the_grid_listens_only_where_the_hosts_are(load):
    address = grid_address(load('hosts = ["pi@127.0.0.1"]'))
    assert address == ("127.0.0.1", "tcp://127.0.0.1:7700", "tcp://127.0.0.1:7700")


def test_a_forwarded_port_is_dialled_at_one_address_and_bound_at_another(load):
    address = grid_address(load('grid = "192.0.2.1:80"\nlisten = "127.0.0.1"\nhosts = ["a"]'))
    assert address == ("192.0.2.1", "tcp://192.0.2.1:80", "tcp://127.0.0.1:80")


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ("203.0.113.1", "not an address of this machine"),
        ("0.0.0.0", "no host can dial"),
        ("127.0.0.1", "is that host itself"),
    ],
)
def test_a_grid_address_that_cannot_work_is_refused(load, grid, cause):
    with pytest.raises(InputError, match=f"hosts.toml: grid: .*{cause}"):
        grid_address(load(f'grid = "{grid}"\nhosts = ["203.0.113.11"]'))

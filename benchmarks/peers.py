"""An empty lockstep step of HELICS, of mosaik and of bare pyzmq, each with N child processes.

Run as a module, this file is one such child.
"""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any, ClassVar

import zmq

#: Steps that are not timed, while connections and caches settle.
WARM_UP = 20


@contextlib.contextmanager
def _children(count: int, *arguments: object) -> Iterator[None]:
    line = [sys.executable, "-m", __name__, *map(str, arguments)]
    children = [subprocess.Popen([*line, str(number)]) for number in range(count)]
    try:
        yield
        for child in children:
            child.wait(30)
    finally:
        for child in children:
            child.kill()


def pyzmq_rate(agents: int, steps: int) -> float:
    """A ROUTER sends eight bytes to each DEALER and reads them back: no codec, no encryption."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.bind("tcp://127.0.0.1:0")
        with _children(agents, "pyzmq", router.getsockopt_string(zmq.LAST_ENDPOINT), steps):
            routes = [router.recv_multipart()[0] for _ in range(agents)]
            for step in range(-WARM_UP, steps):
                if step == 0:
                    started = time.perf_counter()
                for route in routes:
                    router.send_multipart([route, bytes(8)])
                for _ in routes:
                    router.recv_multipart()
            return steps / (time.perf_counter() - started)


def _pyzmq_child(endpoint: str, steps: int, number: int) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.connect(endpoint)
        dealer.send(b"")
        for _ in range(WARM_UP + steps):
            dealer.send(dealer.recv())


def helics_rate(agents: int, steps: int) -> float:
    """Federates on the `zmq` core swap one number with a hub in each step."""
    import helics

    broker = helics.helicsCreateBroker("zmq", "", f"-f {agents + 1} --local --loglevel=error")
    with _children(agents, "helics", "", steps):
        names = [(f"v{number}", f"p{number}") for number in range(agents)]
        rate = _helics_federate("grid", names, steps)
    helics.helicsBrokerWaitForDisconnect(broker, 5000)
    helics.helicsCloseLibrary()
    return rate


def _helics_child(_: str, steps: int, number: int) -> None:
    _helics_federate(f"agent{number}", [(f"p{number}", f"v{number}")], steps)


def _helics_federate(name: str, names: list[tuple[str, str]], steps: int) -> float:
    import helics

    settings = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(settings, "zmq")
    helics.helicsFederateInfoSetCoreInitString(settings, "--federates=1 --local --loglevel=error")
    helics.helicsFederateInfoSetTimeProperty(settings, helics.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    federate = helics.helicsCreateValueFederate(name, settings)
    outputs = [federate.register_global_publication(out, "double") for out, _ in names]
    inputs = [federate.register_subscription(source) for _, source in names]
    federate.enter_executing_mode()
    for step in range(-WARM_UP, steps):
        if step == 0:
            started = time.perf_counter()
        for output in outputs:
            helics.helicsPublicationPublishDouble(output, float(step))
        helics.helicsFederateRequestTime(federate, WARM_UP + step + 1)
        for each in inputs:
            helics.helicsInputGetDouble(each)
    rate = steps / (time.perf_counter() - started)
    federate.disconnect()
    return rate


def mosaik_rate(agents: int, steps: int) -> float:
    """Simulators in processes of their own swap one number with a hub inside mosaik's process."""
    import mosaik

    hub = _mosaik_simulator()
    sys.modules[__name__].__dict__["Hub"] = hub
    simulators: Any = {
        "hub": {"python": f"{__name__}:Hub"},
        "agent": {"cmd": f"%(python)s -m {__name__} mosaik %(addr)s 0 0"},
    }
    settings: Any = {"addr": ("127.0.0.1", 0), "start_timeout": 60}
    with mosaik.World(simulators, settings, skip_greetings=True, configure_logging=False) as world:
        for bus in world.start("hub").Node.create(agents):
            agent = world.start("agent").Node()
            world.connect(bus, agent, ("out", "in"))
            world.connect(agent, bus, ("out", "in"), time_shifted=True, initial_data={"out": 0.0})
        world.run(WARM_UP + steps + 1, print_progress=False)
    return steps / (hub.times[-1] - hub.times[WARM_UP])


def _mosaik_child(address: str, _: int, number: int) -> None:
    import mosaik_api_v3

    sys.argv[1:] = [address]
    mosaik_api_v3.start_simulation(_mosaik_simulator()(), configure_logging=False)


def _mosaik_simulator() -> Any:
    import mosaik_api_v3
    from loguru import logger

    logger.remove()

    class Nodes(mosaik_api_v3.Simulator):
        times: ClassVar[list[float]] = []

        def __init__(self) -> None:
            node = {"public": True, "params": [], "attrs": ["in", "out"]}
            super().__init__({"type": "time-based", "models": {"Node": node}})

        def create(self, num: int, model: str) -> list[dict[str, str]]:
            return [{"eid": f"node{number}", "type": model} for number in range(num)]

        def step(self, now: int, inputs: Any, max_advance: int) -> int:
            self.times.append(time.perf_counter())
            return now + 1

        def get_data(self, outputs: Any) -> Any:
            return {entity: {"out": 1.0} for entity in outputs}

    return Nodes


if __name__ == "__main__":
    kind, address, steps, number = sys.argv[1:]
    child = {"pyzmq": _pyzmq_child, "helics": _helics_child, "mosaik": _mosaik_child}[kind]
    child(address, int(steps), int(number))

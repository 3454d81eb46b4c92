"""Who may connect to the grid: CURVE keys checked through ZAP, one for each agent."""

import contextlib
import threading
from collections.abc import Callable, Mapping

import zmq
from zmq.utils import z85

ZAP_ENDPOINT = "inproc://zeromq.zap.01"


def start_doorman(
    context: zmq.Context[zmq.Socket[bytes]], keys: Mapping[str, int], refused: Callable[[str], None]
) -> None:
    """Admit the public `keys`. Each message then carries its DER's index as its `User-Id`.

    pyzmq's own authenticator would do, but it loads asyncio and so slows every launch.
    """
    users = {z85.decode(key.encode()): str(der).encode() for key, der in keys.items()}
    requests = context.socket(zmq.REP)
    requests.linger = 0
    requests.bind(ZAP_ENDPOINT)

    def answer_request() -> None:
        version, number, _, address, _, mechanism, *shown = requests.recv_multipart()
        user = users.get(shown[0]) if mechanism == b"CURVE" and shown else None
        if user is None:
            refused(f"an unknown key from {address.decode(errors='replace')}")
        verdict = [b"200", b"OK", user] if user else [b"400", b"unknown key", b""]
        requests.send_multipart([version, number, *verdict, b""])

    def answer_requests() -> None:
        with requests, contextlib.suppress(zmq.ContextTerminated):
            while True:
                answer_request()

    threading.Thread(target=answer_requests, daemon=True).start()

"""Who may connect to the grid: CURVE keys checked through ZAP, one for each agent."""

import contextlib
import threading
from collections.abc import Callable, Sequence

import zmq
from zmq.utils import z85

from powertalk.errors import PowertalkError
from powertalk.wire import MAX_MESSAGE_BYTES

ZAP_ENDPOINT = "inproc://zeromq.zap.01"
BIND_HINTS: dict[int, str] = {
    zmq.EADDRINUSE: "; is another run going?",
    zmq.EADDRNOTAVAIL: "; if this machine's address has changed, run `powertalk deploy` again",
}


def guarded_router(
    secret_key: str, public_keys: Sequence[str], complain: Callable[[str], None]
) -> zmq.Socket[bytes]:
    """Admits `public_keys` alone. Each message carries its key's index as its `User-Id`."""
    context = zmq.Context()
    _start_doorman(context, public_keys, complain)
    router = context.socket(zmq.ROUTER)
    router.curve_server, router.curve_secretkey = True, secret_key.encode()
    router.router_mandatory, router.linger = True, 500
    router.maxmsgsize, router.rcvhwm = MAX_MESSAGE_BYTES, 100
    return router


def bind(router: zmq.Socket[bytes], endpoint: str) -> str:
    """Returns the endpoint with the port that it got."""
    router.ipv6 = "[" in endpoint
    try:
        router.bind(endpoint)
    except zmq.ZMQError as error:
        number = error.errno or 0
        cause = zmq.strerror(number) + BIND_HINTS.get(number, "")
        raise PowertalkError(f"the grid cannot listen on {endpoint}: {cause}") from error
    return router.getsockopt_string(zmq.LAST_ENDPOINT)


def _start_doorman(
    context: zmq.Context[zmq.Socket[bytes]], keys: Sequence[str], complain: Callable[[str], None]
) -> None:
    """pyzmq's own authenticator would do, but it loads asyncio and so slows every launch."""
    users = {z85.decode(key.encode()): str(der).encode() for der, key in enumerate(keys)}
    requests = context.socket(zmq.REP)
    requests.linger = 0
    requests.bind(ZAP_ENDPOINT)

    def answer_request() -> None:
        version, number, _, address, _, mechanism, *shown = requests.recv_multipart()
        user = users.get(shown[0]) if mechanism == b"CURVE" and shown else None
        if user is None:
            complain(f"refused an unknown key from {address.decode(errors='replace')}")
        verdict = [b"200", b"OK", user] if user else [b"400", b"unknown key", b""]
        requests.send_multipart([version, number, *verdict, b""])

    def answer_requests() -> None:
        with requests, contextlib.suppress(zmq.ContextTerminated):
            while True:
                answer_request()

    threading.Thread(target=answer_requests, daemon=True).start()

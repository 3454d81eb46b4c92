"""A slow, lossy link for real TCP packets, in a network namespace of its own. Linux only.

What is sent to FAR_IP comes back from it, late or never. A grid that listens on NEAR_IP and
agents that dial FAR_IP so have the link between them, in both directions.
"""

import contextlib
import fcntl
import heapq
import itertools
import multiprocessing
import os
import random
import select
import struct
import subprocess
import time
from collections.abc import Iterator

NEAR_IP, FAR_IP = "192.0.2.1", "192.0.2.2"
#: Runs a command where `slow_link` can be used, with no way to any real network.
IN_A_NAMESPACE = ("unshare", "--map-root-user", "--net")
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


@contextlib.contextmanager
def slow_link(delay_s: float, jitter_s: float, loss: float) -> Iterator[None]:
    """Each packet, either way, takes `delay_s` give or take `jitter_s`, or is lost."""
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH", b"slow", IFF_TUN | IFF_NO_PI))
    setup = f"link set lo up\naddress add {NEAR_IP} peer {FAR_IP} dev slow\nlink set slow up\n"
    subprocess.run(["ip", "-batch", "-"], input=setup, text=True, check=True)
    relay = multiprocessing.get_context("fork").Process(
        target=_reflect, args=(device, delay_s, jitter_s, loss), daemon=True
    )
    relay.start()
    try:
        yield
    finally:
        relay.kill()
        os.close(device)


def _reflect(device: int, delay_s: float, jitter_s: float, loss: float) -> None:
    """As on Wi-Fi, the packets of one connection keep their order."""
    rng, numbers = random.Random(0), itertools.count()
    in_flight: list[tuple[float, int, bytes]] = []
    last_due: dict[bytes, float] = {}
    while True:
        wait_s = max(in_flight[0][0] - time.monotonic(), 0) if in_flight else None
        if select.select([device], [], [], wait_s)[0]:
            packet = os.read(device, 1 << 16)
            if packet[0] >> 4 == 4 and rng.random() >= loss:
                # Swapping the two addresses leaves every checksum as it was.
                ports, back = packet[20:24], packet[:12] + packet[16:20] + packet[12:16]
                due = time.monotonic() + delay_s + jitter_s * rng.uniform(-1, 1)
                last_due[ports] = due = max(due, last_due.get(ports, 0))
                heapq.heappush(in_flight, (due, next(numbers), back + packet[20:]))
        while in_flight and in_flight[0][0] <= time.monotonic():
            os.write(device, heapq.heappop(in_flight)[2])

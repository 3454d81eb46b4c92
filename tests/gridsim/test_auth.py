"""The grid's socket, in a process of its own, since a fault here would abort it."""

import subprocess
import sys

FLOOD = """
import time, zmq
from gridsim.transport.auth import Listener
grid_public, grid_secret = zmq.curve_keypair()
public, secret = zmq.curve_keypair()
listener = Listener(grid_secret.decode(), [public.decode()], print)
listener.open("tcp://127.0.0.1:0")
with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
    peer.curve_serverkey, peer.curve_publickey, peer.curve_secretkey = grid_public, public, secret
    peer.connect(listener.socket.last_endpoint)
    for _ in range(150):
        peer.send(b"x")
time.sleep(2.5)
listener.socket.rcvtimeo = 10_000
assert [listener.socket.recv_multipart()[1] for _ in range(100)] == [b"x"] * 100
listener.close()
"""


def test_a_fleets_peer_that_overfills_an_unread_socket_and_hangs_up_does_no_harm():
    subprocess.run([sys.executable, "-c", FLOOD], timeout=60, check=True)

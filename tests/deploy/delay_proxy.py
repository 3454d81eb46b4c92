"""A TCP proxy that holds all data back, each way: `delay_proxy.py IP PORT LOOPBACK_PORT MS`."""

import asyncio
import contextlib
import sys
import time


async def carry(reader, writer, delay_s):
    in_flight = asyncio.Queue()

    async def deliver():
        while (parcel := await in_flight.get()) is not None:
            due, data = parcel
            await asyncio.sleep(due - time.monotonic())
            writer.write(data)
        writer.close()

    delivery = asyncio.create_task(deliver())
    with contextlib.suppress(ConnectionError):
        while data := await reader.read(1 << 16):
            in_flight.put_nowait((time.monotonic() + delay_s, data))
    in_flight.put_nowait(None)
    await delivery


async def main(ip, port, loopback_port, delay_ms):
    async def join(near_reader, near_writer):
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", int(loopback_port))
        except OSError:
            near_writer.close()
            return
        delay_s = float(delay_ms) / 1000
        await asyncio.gather(
            carry(near_reader, far_writer, delay_s), carry(far_reader, near_writer, delay_s)
        )

    await (await asyncio.start_server(join, ip, int(port))).serve_forever()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))

"""Sends noise to an echo server on loopback, and prints a verdict for each size."""

import asyncio
import hashlib
import random
import socket
import sys

HOST = "127.0.0.1"
BLOCK = 1 << 20


async def echo_stream(port, size):
    reader, writer = await asyncio.open_connection(HOST, port)
    sent, received = hashlib.sha1(), hashlib.sha1()
    noise = random.Random(size).randbytes(min(size, BLOCK))

    async def send():
        for index, start in enumerate(range(0, size, BLOCK)):
            # Rotated, so that no two blocks are alike.
            block = (noise[index:] + noise[:index])[: size - start]
            sent.update(block)
            writer.write(block)
            await writer.drain()
        writer.write_eof()

    sending = asyncio.create_task(send())
    count = 0
    while chunk := await reader.read(BLOCK):
        received.update(chunk)
        count += len(chunk)
    await sending
    writer.close()
    await writer.wait_closed()
    print("tcp", count, sent.digest() == received.digest())


def echo_datagram(port, size):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        data = random.Random(size).randbytes(size)
        sock.sendto(data, (HOST, port))
        reply = sock.recv(1 << 16)
    print("udp", len(reply), reply == data)


kind, port, *sizes = sys.argv[1:]
for size in map(int, sizes):
    if kind == "tcp":
        asyncio.run(echo_stream(int(port), size))
    else:
        echo_datagram(int(port), size)

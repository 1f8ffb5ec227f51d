"""The uvloop peer. It prints its port, and ends with its input."""

import asyncio
import json
import sys

import uvloop


class Echo(asyncio.Protocol):
    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        self.transport.write(data)


async def echo_stream(reader, writer):
    while data := await reader.read(256 * 1024):
        writer.write(data)
        await writer.drain()
    writer.close()


async def main(style):
    loop = asyncio.get_running_loop()
    if style == "streams":
        server = await asyncio.start_server(echo_stream, "127.0.0.1", 0, backlog=1024)
    else:
        server = await loop.create_server(Echo, "127.0.0.1", 0, backlog=1024)
    print(json.dumps({"port": server.sockets[0].getsockname()[1]}), flush=True)
    input_ended = asyncio.Event()
    loop.add_reader(0, input_ended.set)
    await input_ended.wait()


uvloop.install()
asyncio.run(main(sys.argv[1]))

"""A TLS peer for peers.test.ts: peer.py ROLE FOLDER [PORT]. Servers shout one line back."""

import asyncio
import socket
import ssl
import sys

role, folder, *rest = sys.argv[1:]
HOST = "127.0.0.1"

if role.endswith("server"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(f"{folder}/cert.pem", f"{folder}/key.pem")
else:
    context = ssl.create_default_context(cafile=f"{folder}/ca.pem")


def ssl_client():
    plain = socket.create_connection((HOST, int(rest[0])))
    # With this off, an end without close_notify raises.
    with context.wrap_socket(plain, server_hostname=HOST, suppress_ragged_eofs=False) as secure:
        secure.sendall(b"GET /peer HTTP/1.0\r\n\r\n")
        while chunk := secure.recv(4096):
            print(chunk.decode(), end="")


def ssl_server():
    with socket.create_server((HOST, 0)) as listener:
        print(listener.getsockname()[1], flush=True)
        with context.wrap_socket(listener.accept()[0], server_side=True) as secure:
            secure.sendall(secure.recv(4096).upper())
            secure.unwrap()


async def asyncio_client():
    reader, writer = await asyncio.open_connection(HOST, int(rest[0]), ssl=context)
    writer.write(b"GET /peer HTTP/1.0\r\n\r\n")
    print((await reader.read()).decode(), end="")
    writer.close()
    await writer.wait_closed()


async def asyncio_server():
    served = asyncio.Event()

    async def shout(reader, writer):
        writer.write((await reader.readline()).upper())
        writer.close()
        await writer.wait_closed()
        served.set()

    async with await asyncio.start_server(shout, HOST, 0, ssl=context) as server:
        print(server.sockets[0].getsockname()[1], flush=True)
        await served.wait()


if coroutine := globals()[role]():
    asyncio.run(coroutine)

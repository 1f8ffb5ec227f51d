"""Answers the requests that serve.js answers, with CPython's asyncio."""

import asyncio
import json
import sys
import time


async def in_tasks(tasks, worker):
    return sum(await asyncio.gather(*[asyncio.create_task(worker()) for _ in range(tasks)]))


async def switch(count, tasks):
    async def worker():
        for _ in range(count // tasks):
            await asyncio.sleep(0)
        return count // tasks

    return await in_tasks(tasks, worker)


async def timeout(count, tasks):
    async def worker():
        for _ in range(count // tasks):
            async with asyncio.timeout(60):
                await asyncio.sleep(0)
        return count // tasks

    return await in_tasks(tasks, worker)


async def spawn(count):
    async def work():
        return 1

    total = 0
    for task in [asyncio.create_task(work()) for _ in range(count)]:
        total += await task
    return total


async def queue(count, capacity):
    items = asyncio.Queue(capacity)

    async def produce():
        for _ in range(count):
            await items.put(1)

    producer = asyncio.create_task(produce())
    total = 0
    while total < count:
        total += await items.get()
    await producer
    return total


WORKLOADS = {each.__name__: each for each in (switch, timeout, spawn, queue)}

for line in sys.stdin:
    request = json.loads(line)
    workload = WORKLOADS[request.pop("workload")]
    started = time.process_time()
    handled = asyncio.run(workload(**request))
    seconds = time.process_time() - started
    print(json.dumps({"handled": handled, "nanoseconds": seconds * 1e9}), flush=True)

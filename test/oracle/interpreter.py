"""Runs the programs of program.ts on CPython's asyncio. world.ts is its TypeScript counterpart."""

import asyncio
import contextlib
import gc
import json
from types import SimpleNamespace

from virtual_loop import Task, VirtualLoop, ordered_as_completed

SKIPPED = "skipped"
COUNTED_TURNS = 8
SWEEP_INTERVAL = 100
MAX_SWEEPS = 100


class Failure(Exception):
    pass


def show(value):
    match value:
        case None:
            return "none"
        case bool():
            return str(value).lower()
        case list():
            return f"[{','.join(map(show, value))}]"
        case BaseExceptionGroup():
            return f"ExceptionGroup{show(list(value.exceptions))}"
        case Failure() | asyncio.CancelledError():
            return f"{type(value).__name__}({''.join(value.args)})"
        case ValueError():
            return "RangeError"
        case BaseException():
            return type(value).__name__
    return str(value)


def outcome(future):
    try:
        return future.result()
    except (Exception, asyncio.CancelledError) as error:
        return error


def state(future):
    return "cancelled" if future.cancelled() else "done" if future.done() else "pending"


class World:
    def __init__(self, program, loop, trace):
        self.program = program
        self.loop = loop
        self.trace = trace
        self.futures = {name: loop.create_future() for name in ("f0", "f1", "f2")}
        self.labels = {}
        self.open_waits = {}
        self.handles, self.callbacks, self.timeouts, self.groups = {}, {}, {}, {}
        self.locks = {
            "lock": asyncio.Lock(),
            "condition": asyncio.Condition(),
            "semaphore": asyncio.Semaphore(program.permits),
            "bounded": asyncio.BoundedSemaphore(program.permits),
        }
        self.condition = self.locks["condition"]
        self.notifications = 0
        self.event = asyncio.Event()
        self.barrier = asyncio.Barrier(program.parties)
        self.queues = {
            "fifo": asyncio.Queue(program.maxsize),
            "lifo": asyncio.LifoQueue(program.maxsize),
            "priority": asyncio.PriorityQueue(program.maxsize),
        }
        self.turn = 0
        self.turns_to_count = 0

    def log(self, step, what, value):
        task = asyncio.current_task()
        who = f"{self.labels[task]}/{task.cancelling()}" if task in self.labels else "-"
        self.trace.events.append(f"{self.loop.time()}s #{self.turn} {who} {step} {what} {show(value)}")
        if self.program.countsTurns:
            if self.turns_to_count == 0:
                self.loop.call_soon(self.count_turn)
            self.turns_to_count = COUNTED_TURNS

    def count_turn(self):
        self.turn += 1
        self.turns_to_count -= 1
        if self.turns_to_count > 0:
            self.loop.call_soon(self.count_turn)

    def find(self, name):
        return asyncio.current_task() if name == "self" else self.futures.get(name)

    def work(self, source):
        return self.body(source.id, source.body) if hasattr(source, "body") else self.find(source.target)

    def works(self, sources):
        return [work for work in map(self.work, sources) if work is not None]

    def deadline(self, delay):
        return None if delay is None else self.loop.time() + delay

    @contextlib.contextmanager
    def factory(self, eager):
        previous = self.loop.get_task_factory()
        if eager == "factory":
            self.loop.set_task_factory(asyncio.create_eager_task_factory(Task))
        try:
            yield
        finally:
            self.loop.set_task_factory(previous)

    async def supervise(self):
        """Starts the program, then cancels whatever is stuck until every task has ended."""
        self.futures["main"] = self.loop.create_task(self.body("main", self.program.main))
        for _ in range(MAX_SWEEPS):
            await asyncio.sleep(SWEEP_INTERVAL)
            stuck = [task for task in self.labels if not task.done()]
            if not stuck:
                break
            for task in stuck:
                task.cancel("sweep")
            if self.condition.locked() and self.loop.time() > 10 * SWEEP_INTERVAL:
                self.condition.release()
        self.log("end", "futures", [f"{name}:{state(each)}" for name, each in self.futures.items()])
        self.log("end", "locks", [lock.locked() for lock in self.locks.values()])
        self.log("end", "queues", [queue.qsize() for queue in self.queues.values()])

    async def body(self, name, steps):
        self.labels.setdefault(asyncio.current_task(), name)
        self.log(name, "start", None)
        await self.block(steps)
        return name

    async def block(self, steps):
        for step in steps:
            if step.op == "throw":
                self.log(step.id, "throw", step.error)
                raise (Failure if step.error == "Failure" else asyncio.CancelledError)(step.id)
            if step.op == "try":
                await self.attempt(step)
            elif step.op in WAITS:
                task = asyncio.current_task()
                self.open_waits[step.id] = task
                if task._must_cancel:
                    self.trace.miscounted.append(step.id)
                try:
                    self.log(step.id, step.op, await self.wait(step))
                except (Exception, asyncio.CancelledError) as error:
                    self.log(step.id, f"{step.op}!", error)
                    raise
                finally:
                    self.open_waits.pop(step.id, None)
            else:
                self.act(step)

    async def attempt(self, step):
        try:
            await self.block(step.body)
        except (Exception, asyncio.CancelledError) as error:
            kind = "cancels" if isinstance(error, asyncio.CancelledError) else "errors"
            if step.catches not in (kind, "all"):
                raise
            self.log(step.id, "catch", error)
            await self.block(step.handler)
            if step.rethrows:
                raise
        finally:
            if step.cleanup:
                self.log(step.id, "finally", None)
                await self.block(step.cleanup)

    def act(self, step):
        try:
            self.log(step.id, step.op, self.perform(step))
        except Exception as error:
            self.log(step.id, f"{step.op}!", error)

    def callback(self, step):
        def run(future=None):
            self.log(step.id, "callback", future and state(future))
            for action in step.body:
                self.act(action)

        return run

    def spawn(self, step):
        owner = self.groups.get(step.group) if step.group else self.loop
        if owner is None:
            return SKIPPED
        options = {"eager_start": True} if step.eager in ("option", "prefix") else {}
        with self.factory(step.eager):
            task = owner.create_task(self.body(step.id, step.body), **options)
        self.futures[step.id] = task
        return state(task)

    def perform_on_future(self, step, future):
        match step.op:
            case "cancel":
                waiter = getattr(future, "_fut_waiter", None)
                if waiter is not None and waiter.done() and not waiter.cancelled():
                    self.trace.lateCancels += 1
                return future.cancel(step.message)
            case "uncancel":
                self.trace.miscounted += [name for name, task in self.open_waits.items() if task is future]
                return future.uncancel() if isinstance(future, asyncio.Task) else SKIPPED
            case "inspect":
                count = future.cancelling() if isinstance(future, asyncio.Task) else None
                return [state(future), count, outcome(future)]
            case "resolve":
                return future.set_result(step.id)
            case "reject":
                return future.set_exception(Failure(step.id))
            case "addDoneCallback":
                self.callbacks[step.id] = self.callback(step)
                return future.add_done_callback(self.callbacks[step.id])
            case "removeDoneCallback":
                callback = self.callbacks.get(step.callback)
                return future.remove_done_callback(callback) if callback else SKIPPED
        raise SystemExit(f"unknown step {step.op}")

    def perform(self, step):
        if hasattr(step, "target"):
            future = self.find(step.target)
            return SKIPPED if future is None else self.perform_on_future(step, future)
        if hasattr(step, "timeout") and step.timeout not in self.timeouts:
            return SKIPPED
        match step.op:
            case "note":
                pass
            case "spawn":
                return self.spawn(step)
            case "callSoon":
                self.handles[step.id] = self.loop.call_soon(self.callback(step))
            case "callLater":
                self.handles[step.id] = self.loop.call_later(step.delay, self.callback(step))
            case "callAt":
                self.handles[step.id] = self.loop.call_at(step.delay, self.callback(step))
            case "cancelHandle":
                return self.handles[step.handle].cancel() if step.handle in self.handles else SKIPPED
            case "gather":
                with self.factory(step.eager):
                    future = asyncio.gather(*self.works(step.sources), return_exceptions=step.returnExceptions)
                self.futures[step.id] = future
                return state(future)
            case "shield":
                if (work := self.work(step.source)) is None:
                    return SKIPPED
                with self.factory(step.eager):
                    future = asyncio.shield(work)
                self.futures[step.id] = future
                return state(future)
            case "reschedule":
                self.timeouts[step.timeout].reschedule(self.deadline(step.delay))
            case "expired":
                return [self.timeouts[step.timeout].expired(), self.timeouts[step.timeout].when()]
            case "release":
                self.locks[step.lock].release()
            case "locked":
                return self.locks[step.lock].locked()
            case "set":
                self.event.set()
            case "clear":
                self.event.clear()
            case "notify":
                self.notifications += 1
                self.condition.notify(step.count)
            case "notifyAll":
                self.notifications += 1
                self.condition.notify_all()
            case "barrierState":
                return [self.barrier.broken, self.barrier.n_waiting]
            case "putNowait":
                self.queues[step.queue].put_nowait(step.item)
            case "getNowait":
                return self.queues[step.queue].get_nowait()
            case "taskDone":
                self.queues[step.queue].task_done()
            case "qsize":
                queue = self.queues[step.queue]
                return [queue.empty(), queue.full(), queue.qsize()]
            case "shutdown":
                self.queues[step.queue].shutdown(step.immediate)
            case _:
                raise SystemExit(f"unknown step {step.op}")
        return None

    async def wait(self, step):
        match step.op:
            case "sleep":
                return await asyncio.sleep(step.delay, step.id)
            case "join":
                future = self.find(step.target)
                return SKIPPED if future is None else await future
            case "wait":
                futures = [self.futures[name] for name in step.targets if name in self.futures]
                if step.returnWhen == "FIRST_EXCEPTION":
                    self.loop.silenced += futures
                done, pending = await asyncio.wait(futures, timeout=step.delay, return_when=step.returnWhen)
                return [len(pending) > 0, [each in done for each in futures], len(done)]
            case "waitFor":
                work = self.work(step.source)
                return SKIPPED if work is None else await asyncio.wait_for(work, step.delay)
            case "asCompleted":
                return await self.as_completed(step)
            case "timeout" | "timeoutAt":
                limit = asyncio.timeout if step.op == "timeout" else asyncio.timeout_at
                async with limit(step.delay) as self.timeouts[step.id]:
                    return await self.body(step.id, step.body)
            case "taskGroup":
                async with asyncio.TaskGroup() as self.groups[step.id]:
                    return await self.body(step.id, step.body)
            case "with":
                async with self.locks[step.lock]:
                    return await self.body(step.id, step.body)
            case "acquire":
                return await self.locks[step.lock].acquire()
            case "eventWait":
                return await self.event.wait()
            case "conditionWait":
                return await self.condition.wait()
            case "conditionWaitFor":
                wanted = self.notifications + 2
                return await self.condition.wait_for(lambda: self.notifications >= wanted)
            case "barrierWait":
                return await self.barrier.wait()
            case "barrierWith":
                async with self.barrier as index:
                    return await self.body(f"{step.id}.{index}", step.body)
            case "barrierReset":
                return await self.barrier.reset()
            case "barrierAbort":
                return await self.barrier.abort()
            case "put":
                return await self.queues[step.queue].put(step.item)
            case "get":
                return await self.queues[step.queue].get()
            case "queueJoin":
                return await self.queues[step.queue].join()

    async def as_completed(self, step):
        completions = ordered_as_completed(self.loop, self.works(step.sources), step.delay)
        if step.iteration == "async":
            async for future in completions:
                self.log(step.id, "nextFuture", outcome(future))
                await self.block(step.body)
            return
        for completion in completions:
            try:
                self.log(step.id, "nextResult", await completion)
            except Exception as error:
                self.log(step.id, "nextResult!", error)
            await self.block(step.body)


WAITS = {
    *("sleep", "join", "wait", "waitFor", "asCompleted", "timeout", "timeoutAt", "taskGroup"),
    *("with", "acquire", "eventWait", "conditionWait", "conditionWaitFor"),
    *("barrierWait", "barrierWith", "barrierReset", "barrierAbort", "put", "get", "queueJoin"),
}


def run(text):
    """Takes a program and returns its trace, both as JSON."""
    program = json.loads(text, object_hook=lambda fields: SimpleNamespace(**fields))
    trace = SimpleNamespace(events=[], miscounted=[], lateCancels=0)
    reported = set()
    loop = VirtualLoop()
    loop.set_exception_handler(lambda _, context: reported.add(show(context.get("exception"))))
    loop.run_until_complete(World(program, loop, trace).supervise())
    loop.close()
    silenced = [show(each._exception) for each in loop.silenced if each._exception]
    loop.silenced.clear()
    # An error that nobody retrieved is reported when its future is collected.
    gc.collect()
    return json.dumps({**vars(trace), "reported": sorted(reported), "silenced": silenced})

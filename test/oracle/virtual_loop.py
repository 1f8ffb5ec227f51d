"""CPython's event loop on a virtual clock, made repeatable where its order is arbitrary."""

import asyncio


class NotesSilencing:
    """When cancel() comes too late for a future that fails, CPython drops its error unreported."""

    def cancel(self, msg=None):
        may_be_reported = self._log_traceback or not self.done()
        taken = super().cancel(msg)
        if may_be_reported and not taken:
            self.get_loop().silenced.append(self)
        return taken


class Future(NotesSilencing, asyncio.Future):
    pass


class Task(NotesSilencing, asyncio.Task):
    pass


class Gathering(NotesSilencing, asyncio.tasks._GatheringFuture):
    pass


asyncio.tasks._GatheringFuture = Gathering


class VirtualLoop(asyncio.BaseEventLoop):
    """Programs use whole seconds. The fraction of a deadline records the order it was set in."""

    def __init__(self):
        super().__init__()
        self.now = 0
        self.timers_set = 0
        self._selector = self
        self._clock_resolution = 0.25
        self.silenced = []
        self.set_task_factory(lambda loop, coro, **options: Task(coro, loop=loop, **options))

    def create_future(self):
        return Future(loop=self)

    def time(self):
        return self.now

    def call_at(self, when, callback, *args, context=None):
        self.timers_set += 1
        return super().call_at(when + self.timers_set / 2**24, callback, *args, context=context)

    def select(self, timeout):
        if timeout is None:
            raise SystemError("the program waits for ever")
        self.now += round(timeout)
        return []

    def _process_events(self, events):
        pass

    def _write_to_self(self):
        pass


class OrderedSet(dict):
    def __init__(self, items=()):
        super().__init__(dict.fromkeys(items))

    def add(self, item):
        self[item] = None

    def discard(self, item):
        self.pop(item, None)


# Sets of tasks, such as a group's children and the arguments of wait(), keep their order.
asyncio.taskgroups.set = asyncio.tasks.set = OrderedSet


def ordered_as_completed(loop, awaitables, timeout):
    """as_completed() that starts coroutines, and reports finished futures, in the order given."""
    futures = [asyncio.ensure_future(each) for each in awaitables]
    before = len(loop._ready)
    iterator = asyncio.as_completed(futures, timeout=timeout)
    added = [loop._ready.pop() for _ in range(len(loop._ready) - before)]
    loop._ready.extend(sorted(added, key=lambda handle: futures.index(handle._args[0])))
    return iterator

"""A virtual clock, and processes that run on it. Each has an event loop, so each can freeze or die alone."""

import asyncio
import heapq
import itertools
import math
import selectors

START = 1_000.0


class Clock:
    def __init__(self):
        self.now, self._unix_at_zero = START, 1.8e9
        self._agenda, self._order = [], itertools.count()

    @property
    def unix(self):
        return self._unix_at_zero + self.now

    @unix.setter
    def unix(self, t):
        self._unix_at_zero = t - self.now

    def at(self, when, call, *arguments):
        heapq.heappush(self._agenda, (max(when, self.now), next(self._order), call, arguments))

    def after(self, seconds, call, *arguments):
        self.at(self.now + seconds, call, *arguments)

    def every(self, seconds, call):
        call()
        self.after(seconds, self.every, seconds, call)

    def run(self, seconds):
        self.run_until(self.now + seconds)

    def run_until(self, end):
        while self._agenda and self._agenda[0][0] <= end:
            self.now, _, call, arguments = heapq.heappop(self._agenda)
            call(*arguments)
        self.now = end


class _Loop(asyncio.SelectorEventLoop):
    """Where another loop would wait, this one stops, and notes for how long it has nothing to do."""

    def __init__(self, clock):
        self.clock, self.idle_s, self.signals = clock, 0.0, {}
        selector = selectors.SelectSelector()
        selector.select = self._wait
        super().__init__(selector)

    def time(self):
        return self.clock.now

    def add_signal_handler(self, number, call):
        self.signals[number] = call

    def _wait(self, seconds):
        if seconds != 0:
            self.idle_s = math.inf if seconds is None else seconds
            self.stop()
        return []


class Process:
    running = None  # the one whose code runs now

    def __init__(self, clock, name, main):
        self.clock, self.name, self.is_alive = clock, name, True
        self.frozen_until = self.cut_until = -math.inf  # cut: no packet gets to it or from it
        self.loop, self._due = _Loop(clock), math.inf
        # The loop would swallow an error, so it is raised from the clock.
        self.loop.set_exception_handler(
            lambda _, context: self.is_alive and clock.after(0, self._fail, context)
        )
        self._main = self.loop.create_task(main(self))
        self._wake(clock.now)

    def __repr__(self):
        return self.name

    @property
    def is_well(self):
        return self.is_alive and self.clock.now >= max(self.frozen_until, self.cut_until)

    def call(self, function, *arguments):
        if self.is_alive:
            self.loop.call_soon(function, *arguments)
            self._wake(self.clock.now)

    def signal(self, number):
        self.call(lambda: self.loop.signals[number]())

    def freeze(self, seconds):
        self.frozen_until = max(self.frozen_until, self.clock.now + seconds)

    def kill(self):
        if self.is_alive:
            self.is_alive = False
            while tasks := asyncio.all_tasks(self.loop):
                for task in tasks:
                    task.cancel()
                self._run()
            self.loop.close()

    def _wake(self, when):
        if when < self._due:
            self._due = when
            self.clock.at(when, self._step)

    def _step(self):
        if not self.is_alive or self.clock.now < self._due:
            return
        self._due = math.inf
        if self.clock.now < self.frozen_until:
            self._wake(self.frozen_until)
            return
        self._run()
        self._wake(self.clock.now + self.loop.idle_s)
        if self._main.done():
            self.kill()
            self._main.result()

    def _run(self):
        Process.running = self
        self.loop.run_forever()

    def _fail(self, context):
        raise AssertionError(f"{self}: {context['message']}") from context.get("exception")

"""Persistent worker processes. No call here waits past its deadline, whatever a worker does."""

import fcntl
import math
import os
import pickle
import select
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsud.solver.problem import Solution
from rsud.solver.run import Job, SimulatedSolution
from rsud.solver.workers.processes import end_worker, reap, start_worker
from rsud.solver.workers.worker import HEADER, framed

_FROZEN_S = 2.0  # a worker that is this far past its job's deadline is given up
_START_S = 300.0  # for a new worker to be ready: enough to compile on a slow board
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 60.0  # before a worker that keeps dying is started again


class _Worker:
    """The parent's end of one worker process: its pipes, and the bytes that wait in each direction."""

    def __init__(self, lane: int, nice: int, may_fork: bool) -> None:
        self.pid, self.jobs, self.replies = start_worker(lane, may_fork)
        for pipe in (self.jobs, self.replies):
            os.set_blocking(pipe, False)
            with suppress(OSError, AttributeError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 1 << 20)
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, self.pid, os.getpriority(os.PRIO_PROCESS, 0) + nice)
        self.outbox, self.inbox = memoryview(b""), bytearray()
        self.started = time.monotonic()
        self.due: float | None = self.started + _START_S  # when it must have replied; None while it is idle

    def exchange(self) -> Solution | None:
        """Write and read what the pipes take now. Raises OSError if the worker is gone."""
        with suppress(BlockingIOError):
            while self.outbox:
                self.outbox = self.outbox[os.write(self.jobs, self.outbox) :]
        with suppress(BlockingIOError):
            while chunk := os.read(self.replies, 1 << 18):
                self.inbox += chunk
            raise OSError("it died")
        if len(self.inbox) < HEADER.size or len(self.inbox) < HEADER.size + HEADER.unpack_from(self.inbox)[0]:
            if self.due is not None and time.monotonic() > self.due:
                raise OSError("it froze")
            return None
        reply: Solution | None = pickle.loads(self.inbox[HEADER.size :])
        self.inbox, self.due = bytearray(), None
        return reply

    def close(self) -> None:
        end_worker(self.pid)
        os.close(self.jobs)
        os.close(self.replies)


class Pool:
    """A worker for each of the numbers in `lanes`. `on_loss` is told why, whenever one dies or freezes."""

    def __init__(
        self,
        lanes: range,
        nice: int = 0,
        on_loss: Callable[[str], object] = lambda _: None,
        may_fork: bool = False,
    ) -> None:
        self.nice, self.on_loss, self.may_fork = nice, on_loss, may_fork
        self.workers: dict[int, _Worker] = {}
        self.restart_at = dict.fromkeys(lanes, 0.0)
        self.pause = dict.fromkeys(lanes, 0.0)
        self.tend()

    @property
    def idle(self) -> list[int]:
        return [lane for lane, worker in self.workers.items() if worker.due is None]

    def tend(self) -> dict[int, Solution]:
        """Collect the replies that are in, and replace the workers that died or froze."""
        reap()
        replies = {}
        for lane, restart_at in self.restart_at.items():
            try:
                if lane not in self.workers and time.monotonic() >= restart_at:
                    self.workers[lane] = _Worker(lane, self.nice, self.may_fork)
                if lane in self.workers and (reply := self.workers[lane].exchange()):
                    replies[lane] = reply
            except OSError as error:
                self._lose(lane, str(error))
        return replies

    def wait_ready(self, seconds: float = _START_S) -> None:
        end = time.monotonic() + seconds
        while len(self.idle) < len(self.workers) and time.monotonic() < end:
            self._wait(end)
            self.tend()

    def solve(
        self, job: Job, give_up: float, enough: Callable[[], bool] = lambda: False, most: int | None = None
    ) -> Solution | None:
        """Send the job to the idle workers, or to `most` of them, and return their best answer by `give_up`.

        The wait ends sooner if an answer is proven, or `enough` says so. Without a deadline it waits for all,
        so that the result repeats. None if nobody answered.
        """
        self.tend()
        asked = set(sorted(self.idle)[:most])
        message = memoryview(framed(job)) if asked else memoryview(b"")
        for lane in asked:
            self.workers[lane].outbox, self.workers[lane].due = message, give_up + _FROZEN_S
        answers: dict[int, Solution] = {}
        while asked:
            answers |= {lane: reply for lane, reply in self.tend().items() if lane in asked}
            asked = (asked & self.workers.keys()) - answers.keys()
            proven = enough() or any(job.is_proven(answer) for answer in answers.values())
            if not asked or time.monotonic() >= give_up or (proven and math.isfinite(give_up)):
                break
            self._wait(give_up)
        return best_of(job, [answers[lane] for lane in sorted(answers)]) if answers else None

    def close(self) -> None:
        self.restart_at = {}
        while self.workers:
            self.workers.popitem()[1].close()

    def _wait(self, until: float) -> None:
        """Sleep until a pipe is ready, for 10 ms at most."""
        pipes = select.poll()
        for worker in self.workers.values():
            pipes.register(worker.replies, select.POLLIN)
            if worker.outbox:
                pipes.register(worker.jobs, select.POLLOUT)
        pipes.poll(1000 * min(0.01, max(0.0, until - time.monotonic())))

    def _lose(self, lane: int, cause: str) -> None:
        """End a worker, and plan its restart after a pause that doubles while it keeps dying."""
        if worker := self.workers.pop(lane, None):
            worker.close()
            if time.monotonic() - worker.started > _LONGEST_PAUSE_S:
                self.pause[lane] = 0.0
        self.restart_at[lane] = time.monotonic() + max(self.pause[lane], 0.05)
        self.pause[lane] = min(max(2 * self.pause[lane], _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
        self.on_loss(cause)


def best_of(job: Job, answers: list[Solution]) -> Solution:
    """The answer that leaves out fewest required clients and then costs least, with the best bound."""
    missing = [0] * len(answers)
    if job.problem.capacity is not None:
        missing = [int(np.isinf(job.problem.penalty[answer.unserved]).sum()) for answer in answers]
    rivals = [answer for answer, count in zip(answers, missing, strict=True) if count == min(missing)]
    simulated = [answer for answer in rivals if isinstance(answer, SimulatedSolution)]
    best = min(simulated, key=lambda a: a.simulated_cost) if simulated else min(rivals, key=lambda a: a.cost)
    bounds = [answer.bound for answer in rivals if answer.bound is not None]
    return replace(best, bound=min(max(bounds), best.cost)) if bounds else best

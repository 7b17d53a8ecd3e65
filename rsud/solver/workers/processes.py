"""Starting and ending a worker process."""

import ctypes
import os
import signal
import sys
import traceback
from contextlib import suppress
from pathlib import Path

from rsud.solver.workers import worker

_SUPERVISOR = "NOTIFY_", "WATCHDOG_"  # variables that are meant for the parent alone
_unreaped: list[int] = []


def start_worker(lane: int, may_fork: bool) -> tuple[int, int, int]:
    """Returns its process id, and the pipes for its jobs and its replies.

    A fork shares the parent's numba and kernels, some 100 MB. It is safe only while the parent has no
    threads, so a worker that replaces a lost one is a new interpreter.
    """
    (their_jobs, jobs), (replies, their_replies) = os.pipe(), os.pipe()
    try:
        start = _fork if may_fork and _has_no_threads() else _spawn
        return start(lane, their_jobs, their_replies), jobs, replies
    except OSError:
        os.close(jobs)
        os.close(replies)
        raise
    finally:
        os.close(their_jobs)
        os.close(their_replies)


def end_worker(pid: int) -> None:
    """It never waits: one that is slow to die is reaped by a later call."""
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)
    _unreaped.append(pid)
    reap()


def reap() -> None:
    """Collect the exit of each ended worker that has died by now."""
    for pid in _unreaped.copy():
        try:
            has_ended = os.waitpid(pid, os.WNOHANG)[0] != 0
        except ChildProcessError:
            has_ended = True
        if has_ended:
            with suppress(ValueError):
                _unreaped.remove(pid)


def _has_no_threads() -> bool:
    with suppress(OSError):
        return len(list(Path("/proc/self/task").iterdir())) == 1
    return False


def _spawn(lane: int, jobs: int, replies: int) -> int:
    """Start a new interpreter, with the two pipes as its stdin and stdout."""
    env = {name: value for name, value in os.environ.items() if not name.startswith(_SUPERVISOR)}
    # The path finds this copy of rsud even if it is not installed; -P keeps the working folder out.
    path = [str(Path(__file__).parents[3]), *filter(None, [env.get("PYTHONPATH")])]
    env |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(path)}
    command = [sys.executable, "-P", "-m", worker.__name__, str(lane)]
    pipes = [(os.POSIX_SPAWN_DUP2, jobs, 0), (os.POSIX_SPAWN_DUP2, replies, 1)]
    return os.posix_spawn(sys.executable, command, env, file_actions=pipes)


def _fork(lane: int, jobs: int, replies: int) -> int:
    """Make a copy of this process the worker, with the two pipes as its stdin and stdout."""
    if pid := os.fork():
        return pid
    try:
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.dup2(jobs, 0)
        os.dup2(replies, 1)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # or it would hold its siblings' pipes open
        _forget_supervisor()
        worker.main(lane)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _forget_supervisor() -> None:
    """Overwrite systemd's variables in the process's own memory, so that they are gone from /proc as well."""
    getenv = ctypes.CDLL(None).getenv
    getenv.restype = ctypes.c_void_p
    for name in [name for name in os.environ if name.startswith(_SUPERVISOR)]:
        address, value = getenv(name.encode()), os.environ.pop(name)
        if address:
            ctypes.memset(address - len(name) - 1, ord("_"), len(name) + 1 + len(os.fsencode(value)))

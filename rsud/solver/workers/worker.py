"""A worker process: jobs come on stdin and solutions leave on stdout, each a pickle after its length."""

import os
import pickle
import signal
import struct
import sys
from typing import BinaryIO

HEADER = struct.Struct("!Q")


def framed(message: object) -> bytes:
    """A message as it goes down a pipe."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(body)) + body


def serve(lane: int, jobs: BinaryIO, replies: BinaryIO) -> None:
    """Answer jobs until the pipe closes, as it does however the parent ends."""
    from rsud.solver.engine import Engine, load_kernels

    load_kernels()
    engine = Engine(lane)
    replies.write(framed(None))  # ready
    replies.flush()
    while len(header := jobs.read(HEADER.size)) == HEADER.size:
        job = pickle.loads(jobs.read(HEADER.unpack(header)[0]))
        replies.write(framed(engine.solve(job)))
        replies.flush()


def main(lane: int) -> None:
    # A terminal or a supervisor signals the whole group; only the parent decides when to stop.
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that no library's chatter gets into the replies
    serve(lane, os.fdopen(0, "rb"), replies)


if __name__ == "__main__":
    main(int(sys.argv[1]))

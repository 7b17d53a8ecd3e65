"""Runs in the guest. Each line on the second serial port is a shell script, and gets a line in answer."""

import json
import os
import subprocess
import tty

port = os.open("/dev/ttyS1", os.O_RDWR | os.O_NOCTTY)
tty.setraw(port)
environment = {"PATH": "/opt/rsud/bin:/usr/sbin:/usr/bin", "HOME": "/root", "LANG": "C.UTF-8"}
with os.fdopen(os.dup(port)) as scripts, os.fdopen(port, "w") as answers:
    print(json.dumps([0, "ready"]), file=answers, flush=True)
    for line in scripts:
        done = subprocess.run(
            ["bash", "-ec", json.loads(line)],
            cwd="/root",
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        print(json.dumps([done.returncode, done.stdout.decode(errors="replace")]), file=answers, flush=True)

"""The image under qemu, with no network, and a shell over its second serial port."""

import json
import select
import subprocess
import time

from tests.systemd.image import CACHE, DISK, ROOT

_PATIENCE_S = 600  # emulation is slow, and more so on a busy host
_BOOT = "root=/dev/vda rw console=ttyS0 quiet panic=-1 systemd.wants=agent.service"
# qemu reuses translated code only at the same address, and isolating page tables empties its address cache.
_FAST_EMULATION = "norandmaps mitigations=off"


class Guest:
    """What it writes to its disk is thrown away. `console.log` and `shell.log` in the cache are kept."""

    def __init__(self):
        [kernel], [initrd] = ROOT.glob("boot/vmlinuz-*"), ROOT.glob("boot/initrd.img-*")
        self.transcript = (CACHE / "shell.log").open("w", buffering=1)
        self.qemu = subprocess.Popen(
            [
                "qemu-system-x86_64",
                *("-accel", "tcg", "-nic", "none", "-m", "1536", "-nodefaults", "-no-reboot"),
                *("-cpu", "Nehalem"),  # numpy's wheels need x86-64-v2, which qemu's default lacks
                *("-display", "none", "-kernel", kernel, "-initrd", initrd),
                # While the guest computes, its clock advances 4 ns an instruction. So it is a slow board
                # whatever else the host is doing, and no timeout runs out by the host's fault.
                *("-icount", "shift=2"),
                *("-append", f"{_BOOT} {_FAST_EMULATION}"),
                *("-drive", f"file={DISK},format=raw,if=virtio,snapshot=on"),
                *("-serial", f"file:{CACHE / 'console.log'}"),
                *("-chardev", "stdio,id=shell,signal=off", "-serial", "chardev:shell"),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def answer(self):
        """The agent's next exit code and output. Its first says that the guest is up."""
        ready = select.select([self.qemu.stdout], [], [], _PATIENCE_S)[0]
        if not (line := ready and self.qemu.stdout.readline()):
            self.qemu.kill()  # a late answer would be taken for that of the next script
            raise RuntimeError(f"the guest does not answer: see {CACHE / 'console.log'}")
        return json.loads(line)

    def attempt(self, script):
        print(time.strftime("%T"), "#", script, file=self.transcript)
        print(json.dumps(script), file=self.qemu.stdin, flush=True)
        code, output = self.answer()
        print(output + f"[exit {code}]\n" * bool(code), end="", file=self.transcript)
        return code, output.strip()

    def run(self, script):
        code, output = self.attempt(script)
        assert code == 0, f"{script}\n{output}"
        return output

    def wait_for(self, script, seconds=120):
        """Until its last command succeeds."""
        give_up = f'((SECONDS < {seconds})) || {{ echo "$output"; exit 1; }}'
        # Without the spaces, a script "((...))" would become an arithmetic expansion, which always succeeds.
        return self.run(f'until output=$( {script} ); do {give_up}; sleep 4; done; echo "$output"')

    def show(self, unit, name):
        return self.run(f"systemctl show --value -p {name} {unit}")

    def logged(self, unit, options=""):
        """The JSON lines of the unit's present or last run."""
        run = f"_SYSTEMD_INVOCATION_ID={self.last_run(unit)}"
        lines = self.run(f"journalctl --sync; journalctl -o cat {options} {run}").splitlines()
        return [json.loads(line) for line in lines if line.startswith("{")]

    def last_run(self, unit):
        # A stopped unit is unloaded, and `systemctl show` forgets its run.
        newest = self.run(f"journalctl -n 1 -o json UNIT={unit}.service")
        return json.loads(newest)["INVOCATION_ID"]

    def close(self):
        with self.qemu, self.transcript:
            self.qemu.kill()

"""The guest's disk: Debian with systemd and mosquitto, and this checkout's wheel in /opt/rsud.

The system, the dependencies and the compiled kernels are kept between runs. Delete CACHE to start afresh.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.rig import REPOSITORY

CACHE = Path(tempfile.gettempdir(), "rsud-guest")
ROOT, DISK = CACHE / "root", CACHE / "disk.img"
KERNELS = "/var/cache/private/rsud"  # where CacheDirectory= is for a dynamic user

_PACKAGES = (
    "systemd-sysv,udev,dbus,mosquitto,mosquitto-clients,python3-venv,linux-image-cloud-amd64,procps,openssl"
)
_FILES = {
    # The kernels are compiled on the host's processor, and run on qemu's.
    "etc/systemd/system/rsud.service.d/generic.conf": "[Service]\nEnvironment=NUMBA_CPU_NAME=generic\n",
    "etc/systemd/system/agent.service": (
        "[Unit]\nAfter=multi-user.target\n[Service]\nExecStart=/usr/bin/python3 /root/agent.py\n"
    ),
    "etc/hostname": "guest\n",
    "etc/hosts": "127.0.0.1 localhost guest\n",
    "root/agent.py": Path(__file__).with_name("agent.py").read_text(),
}


def build() -> str:
    """Bring DISK up to date. Returns the path, in the guest, of the smallest compiled kernel."""
    CACHE.mkdir(mode=0o700, exist_ok=True)
    if CACHE.lstat().st_uid != os.geteuid():  # root runs what is in it
        raise RuntimeError(f"{CACHE} belongs to another user: remove it, or set TMPDIR")
    _install_debian()
    _install_rsud()
    smallest = _compile_kernels()
    for name, text in _FILES.items():
        (ROOT / name).parent.mkdir(parents=True, exist_ok=True)
        (ROOT / name).write_text(text)
    DISK.unlink(missing_ok=True)
    _run("mkfs.ext4", "-q", "-d", ROOT, DISK, "3G")
    return smallest


def _run(*command) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def _inside(*command) -> str:
    """With none of the host's variables, which could move numba's cache."""
    return _run("chroot", ROOT, "env", "-i", "PATH=/opt/rsud/bin:/usr/bin", *command)


def _install_debian() -> None:
    """The host's release, from the host's mirror."""
    if (done := CACHE / "debian.done").exists():
        return
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    which = "Origin: Debian", f"Codename: {release}", "Component: main"
    mirrors = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", *which).split()
    if not mirrors:
        raise RuntimeError(f"apt knows no Debian mirror for {release}: on Debian, run apt-get update")
    _run("rm", "-rf", "--one-file-system", ROOT)  # an interrupted run may have left mounts
    _run("mmdebstrap", "--variant=apt", f"--include={_PACKAGES}", release, ROOT, mirrors[0])
    done.touch()


def _install_rsud() -> None:
    """The host's pip fetches the wheels, so the chroot needs no network."""
    if not (ROOT / "opt/rsud/bin/pip").exists():
        _inside("python3", "-m", "venv", "/opt/rsud")
    pip, wheels = (sys.executable, "-m", "pip", "--quiet"), ROOT / "wheels"
    shutil.rmtree(wheels, ignore_errors=True)
    _run(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, REPOSITORY)
    [wheel] = wheels.iterdir()
    install = "pip", "install", "--no-index", "--no-deps", "--force-reinstall"
    pins, installed = REPOSITORY / "constraints.txt", CACHE / "dependencies.done"
    wanted = pins.read_text() + (REPOSITORY / "pyproject.toml").read_text()
    if not installed.exists() or installed.read_text() != wanted:
        version = _inside("python", "-V").split()[1]
        only = "--only-binary=:all:", f"--python-version={version}"
        _run(*pip, "download", *only, "--constraint", pins, "--dest", wheels, wheel)
        upgrade = "pip", "install", "--no-index", "--no-deps"
        _inside(*upgrade, *(f"/wheels/{path.name}" for path in wheels.iterdir() if path != wheel))
        installed.write_text(wanted)
    _inside(*install, "--no-compile", f"/wheels/{wheel.name}")
    shutil.rmtree(wheels)
    # numba's cache goes by a source's time too. Installing changes that, and mkfs rounds it.
    [package] = ROOT.glob("opt/rsud/lib/python*/site-packages/rsud")
    for source in package.rglob("*.py"):
        os.utime(source, (1e9, 1e9))
    _inside("python", "-m", "compileall", "-qf", f"/{package.relative_to(ROOT)}")


def _compile_kernels() -> str:
    """Here, as under emulation it would take many times as long. The planners' are not needed."""
    (ROOT / KERNELS[1:]).parent.mkdir(mode=0o700, exist_ok=True)
    settings = "NUMBA_CPU_NAME=generic", f"NUMBA_CACHE_DIR={KERNELS}", "NUMBA_DEBUG_CACHE=1"
    said = _inside(*settings, "python", "-c", "from rsud.control.warmup import warm_up; warm_up()")
    used = re.findall(r"data (?:loaded from|saved to) '(.*)'", said)
    return min(used, key=lambda path: (ROOT / path[1:]).stat().st_size)

import time

from rsud.cli.common import compile_notice
from rsud.errors import RunError


def warmup() -> None:
    """Compile and cache every kernel, so that the daemon starts at once.

    Example: NUMBA_CACHE_DIR=/var/cache/rsud rsud warmup
    """
    from rsud.numeric.jit import cache_folder

    if (folder := cache_folder()) is None:
        raise RunError("no writable folder for the kernels: set NUMBA_CACHE_DIR to one")
    from rsud.control.warmup import warm_up
    from rsud.planning.cycles import ringing
    from rsud.planning.services.methods.auto import load_kernels
    from rsud.simulation import play

    began = time.monotonic()
    with compile_notice():
        warm_up()
        play.load_kernels()
        load_kernels()
        ringing.load_kernels()
    print(f"The kernels are cached in {folder} ({time.monotonic() - began:.1f} s).")

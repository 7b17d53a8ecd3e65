"""What `systemctl status` shows of the bridge."""

from rsud.bridge.driver_loop import DriverLoop

# By the reason for which every RSU has to be on, if there is one.
_HEADINGS = {
    None: "following the daemon",
    "no_broker": "no broker",
    "no_status": "no daemon is heard",
    "daemon_offline": "the daemon is offline",
    "lease_lapsed": "the daemon's lease has lapsed",
    "bad_status": "the daemon's status cannot be read",
    "stop": "stopping",
}


def status_line(all_on_reason: str | None, loops: list[DriverLoop], broker_failure: str | None) -> str:
    """It counts the RSUs that were found on, which may be fewer than those that should be."""
    on = sum(loop.state == "on" for loop in loops)
    parts = [f"{_HEADINGS[all_on_reason]}: {on} of {len(loops)} RSUs on"]
    if faulty := sum(loop.state == "fault" and loop.wanted is not None for loop in loops):
        parts.append(f"{faulty} faulty")
    if hands_off := sum(loop.wanted is None for loop in loops):
        parts.append(f"{hands_off} under a hands-off order")
    if broker_failure:
        parts.append(broker_failure)
    return "; ".join(parts)

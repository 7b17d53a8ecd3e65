"""How long RSUs really take to wake, as their bridges have measured."""

from rsud.network.sites import Sites

_RESOLUTION_S = 0.3  # a bridge looks at a waking RSU four times a second
_NAMED = 5


class WakeTimes:
    def __init__(self) -> None:
        self._latest: dict[str, float] = {}

    def hear(self, rsu: str, seconds: object, sites: Sites) -> bool:
        """Whether this is news of a wake that took too long."""
        if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not 0 <= seconds <= 86_400:
            return False
        is_news, self._latest[rsu] = self._latest.get(rsu) != seconds, seconds
        return is_news and self._excess_s(rsu, sites) > _RESOLUTION_S

    def warnings(self, sites: Sites) -> dict[str, str]:
        self._latest = {rsu: seconds for rsu, seconds in self._latest.items() if rsu in sites.index}
        slow = [rsu for rsu in self._latest if self._excess_s(rsu, sites) > _RESOLUTION_S]
        if not slow:
            return {}
        slow.sort(key=lambda rsu: -self._excess_s(rsu, sites))
        named = ", ".join(f"{rsu} took {self._latest[rsu]:g} s" for rsu in slow[:_NAMED])
        more = f", and {len(slow) - _NAMED} more" if len(slow) > _NAMED else ""
        return {"rsu.wake_s": f"RSUs wake more slowly than their wake_s allows: {named}{more}: raise it"}

    def _excess_s(self, rsu: str, sites: Sites) -> float:
        return self._latest[rsu] - float(sites.wake_s[sites.index[rsu]])

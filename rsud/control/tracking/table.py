"""What is known of one vehicle, and what one report says of it.

Times are on the receiver's clock unless they say otherwise. Vectors are east and north.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.void]  # of TRACK or of FIX
Record = Any  # one row of a table, inside a kernel

# A vehicle that is heard again within this time was there all along. One that is not has gone for good.
LONGEST_GAP_S = 300.0
LONGEST_DELAY_S = 300.0

FREE, ABSENT = -2, -1  # in place of a key: an unused slot; a vehicle that has left, but is remembered

FIX = np.dtype(
    [(name, np.float64) for name in ("lat", "lon", "received", "t", "speed", "heading", "stated_age")]
)

_COLUMNS: dict[str, float] = {
    "key": FREE,  # unique to one stay of one vehicle
    "service": 0,
    # Where it is.
    "fixes": 0,  # on this track; a jump begins another
    "lat": 0.0,
    "lon": 0.0,
    "east": 0.0,  # velocity, m/s
    "north": 0.0,
    "facing_east": 0.0,  # a unit vector, or 0 while unknown
    "facing_north": 0.0,
    "track_east": 0.0,  # the velocity that the positions show, smoothed
    "track_north": 0.0,
    "stated_east": 0.0,  # the velocity that the reports state, smoothed
    "stated_north": 0.0,
    "scatter": 0.0,  # metres by which its fixes miss their forecasts
    "wild_fixes": 0,  # in a row, around wild_lat and wild_lon
    "wild_lat": 0.0,
    "wild_lon": 0.0,
    # How old that is.
    "t": np.nan,  # of the fix, on the sender's clock
    "received": 0.0,  # when the fix arrived
    "least_delay": 0.0,  # it was then at least this old
    "most_delay": 0.0,  # and perhaps this old
    "least_lag": np.nan,  # the least that receipt has been ahead of the sender's clock
    "last_lag": np.nan,
    "behind_since": np.nan,  # when its reports began to be older than its position
    # How often it reports.
    "interval": np.nan,  # between two new fixes, smoothed
    "heard": 0.0,  # when it last showed that it is there, if only by repeating itself
    "excused_s": 0.0,  # of the silence since then, in which the receiver could not hear
    "last_gap": np.nan,  # between two such signs
    "usual_gap": np.nan,  # the longest of late
    "presence": 1.0,  # the chance that it is still there
    "expected_until": 0.0,  # the last time at which that was likely
    # How much of its path has been handed to the audit.
    "legs": -1,  # -1 before the first fix of a track
    "leg_time": 0.0,
    "leg_lat": 0.0,
    "leg_lon": 0.0,
}
TRACK = np.dtype(
    [(name, np.int64 if isinstance(blank, int) else np.float64) for name, blank in _COLUMNS.items()]
)
BLANK = np.array(tuple(_COLUMNS.values()), TRACK)

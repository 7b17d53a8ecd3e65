import io

import pytest

from tests.telemetry.messages import T

arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_any_parquet_is_a_trace_like_a_csv_file(read, zone):
    columns = {
        "time": arrow.array([T * 10**9 + 5 * 10**8], arrow.timestamp("ns", zone)),
        "id": arrow.array(["bus"]).dictionary_encode(),
        "x": [8.5],
        "y": [47.0],
        "Speed (km/h)": [36],
        "heading": arrow.array([None], "float"),
        "stops": [[1, 2]],
        "photo": [b"\xff"],
    }
    parquet.write_table(arrow.table(columns), out := io.BytesIO())
    (r,), _ = read(out.getvalue())
    assert (r.id, r.lat, r.lon, r.speed, r.heading, r.t) == ("bus", 47, 8.5, 10, None, T + 0.5)

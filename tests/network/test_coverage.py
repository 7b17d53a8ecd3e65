import numpy as np
import pytest

from rsud.config.schema import Rsu, Service
from rsud.network.coverage import Coverage
from rsud.network.radio import shortfall, throughput_mbps
from rsud.network.sites import read_sites


def haversine(lat, lon, other_lat, other_lon):
    a, b, turn = np.radians(lat), np.radians(other_lat), np.radians(lon - other_lon)
    return (
        2
        * 6_371_009
        * np.arcsin(np.sqrt(np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2))
    )


@pytest.mark.parametrize(("lat", "lon"), [(44.5, 11.3), (69.6, 18.9), (-16.8, 179.999)])
def test_links_are_those_of_great_circle_distances(tmp_path, lat, lon):
    random = np.random.default_rng(0)
    places = np.array([lat, lon]) + random.uniform(-0.02, 0.02, (1100, 2))
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    ranges, points = random.uniform(50, 600, 100), places[100:]
    rows = "".join(f"r{n},{places[n, 0]},{places[n, 1]},{ranges[n]}\n" for n in range(100))
    (tmp_path / "sites.csv").write_text(f"id,lat,lon,range_m\n{rows}")
    sites = read_sites(tmp_path / "sites.csv", Rsu())
    coverage, xy = Coverage(sites), np.column_stack(sites.plane.project(*points.T))
    links = coverage.links_at(xy)
    reach = haversine(points[:, :1], points[:, 1:], sites.lat, sites.lon) / ranges
    linked = np.zeros(reach.shape, bool)
    linked[links.owner, links.site] = True
    assert linked.sum() > 1000
    assert linked[reach < 0.999].all() and not linked[reach > 1.001].any()
    assert links.reach == pytest.approx(reach[links.owner, links.site], abs=0.001)
    assert len(set(coverage.signatures_at(xy))) == len(np.unique(linked, axis=0))


def test_service_worsens_with_distance_and_falls_through_its_target_well_inside_the_range():
    reach = np.linspace(0, 1, 101)
    mbps, poor = throughput_mbps(reach), shortfall(reach, Service())
    assert (np.diff(mbps) <= 0).all() and (np.diff(poor) >= 0).all()
    assert mbps[30] > Service().target_mbps > mbps[70]
    assert shortfall(reach, Service(min_mbps=5))[mbps < 5].tolist() == [1] * (mbps < 5).sum()

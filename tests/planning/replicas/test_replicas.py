import csv
import itertools
import json
import random

import networkx as nx
import pytest

from rsud.errors import InputError
from rsud.planning import plan_cycles, plan_replicas
from rsud.planning.cycles.export import write_plan as write_rings
from rsud.planning.replicas import export, parts
from rsud.planning.replicas.network import read_network
from tests.rig import REPOSITORY, place, rsud, shared, write_sites

EXAMPLE = REPOSITORY / "examples/replicas/backhaul.csv"


def write(tmp_path, text):
    (tmp_path / "links.txt").write_text(text)
    return tmp_path / "links.txt"


def mesh(tmp_path, seed, weighted=False):
    """Eight hosts with leaves, as a file and as a networkx graph."""
    draw = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(8, 2, 0.4, seed=seed)
    graph.add_edges_from((leaf, draw.randrange(8)) for leaf in range(8, 40))
    graph = nx.relabel_nodes(graph, str)
    if weighted:
        nx.set_edge_attributes(graph, {edge: draw.randrange(6) for edge in graph.edges}, "weight")
    nx.write_edgelist(graph, tmp_path / "links.txt")
    return tmp_path / "links.txt", graph


def cost_of(graph, hosts, host_cost):
    """Worked out on networkx, with none of the planner's code."""
    assert all(graph.degree[host] > 1 for host in hosts)
    paid = nx.multi_source_dijkstra_path_length(graph, set(hosts))
    assert len(paid) == len(graph)
    return sum(paid.values()) + host_cost * sum(nx.closeness_centrality(graph, host) for host in hosts)


@pytest.mark.parametrize("method", ["auto", "biased-ils", "exact"])
@pytest.mark.parametrize("weighted", [False, True])
def test_each_service_has_the_best_of_the_free_hosts(tmp_path, method, weighted):
    path, graph = mesh(tmp_path, 3, weighted)
    plan = plan_replicas(path, services=2, method=method, host_cost=30, iterations=200)
    free = {node for node in graph if graph.degree[node] > 1}
    assert len(plan.services) == 2
    for service in plan.services:
        choices = (hosts for count in range(len(free)) for hosts in itertools.combinations(free, count + 1))
        assert set(service.hosts) <= free
        assert service.cost == pytest.approx(cost_of(graph, service.hosts, 30))
        least = min(cost_of(graph, hosts, 30) for hosts in choices)
        assert service.cost == pytest.approx(least)
        hops = [nx.shortest_path_length(graph, node, service.assignment[node][0]) for node in graph]
        assert (service.mean_hops, service.worst_hops) == pytest.approx((sum(hops) / len(hops), max(hops)))
        free -= set(service.hosts)
    assert plan.cost == pytest.approx(sum(service.cost for service in plan.services))


def test_the_baselines_take_as_many_hosts_each_from_its_own_stock(tmp_path):
    path, graph = mesh(tmp_path, 5)
    plan = plan_replicas(path, services=2, host_cost=30, iterations=50)
    hosts = [node for node in plan.network.index if graph.degree[node] > 1]
    for rule, sign in ("dearest", -1), ("cheapest", 1):
        stock = iter(sorted(hosts, key=lambda host: sign * nx.closeness_centrality(graph, host)))
        for service in plan.services:
            chosen = list(itertools.islice(stock, len(service.hosts)))
            assert service.baselines[rule].cost == pytest.approx(cost_of(graph, chosen, 30))
    first = plan.services[0]
    costs = [cost_of(graph, chosen, 30) for chosen in itertools.combinations(hosts, len(first.hosts))]
    assert first.baselines["random"].cost == pytest.approx(sum(costs) / len(costs), rel=0.05)


def test_parts_are_solved_apart_and_what_goes_unserved_is_named(tmp_path):
    plan = plan_replicas(write(tmp_path, "a b\nb c\np q\nq r\nr p\nx y\n"), services=9, iterations=20)
    assert [len(service.hosts) for service in plan.services] == [2, 1, 1]
    assert [service.unserved for service in plan.services] == [["x", "y"], *[["a", "b", "c", "x", "y"]] * 2]
    assert plan.services[0].cost == pytest.approx(2 * 1002)
    for words in "its 3 parts", "unserved: x, y", "From service 2 on", "only 3 of 9":
        assert words in " ".join(plan.notes)


GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2.5</default></key>
<graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"/><edge source="c" target="b"><data key="w">4</data></edge></graph></graphml>"""


@pytest.mark.parametrize(
    "text",
    [
        "Backhaul\n\nFrom;To;Kind;Weight\na;b;fibre;2,5\nb;c;radio;4\n",
        "# source target weight\na b 2.5\nb  c 4\nc b 7\nc c 1\n",
        "source target weight\na b 2.5\nb c 4\n",
        "a,b,2.5\nb,c,4\n",
        "a b {'weight': 2.5}\nb c {'kind': 'radio', 'weight': 4}\n",
        GRAPHML,
    ],
)
def test_every_form_gives_the_same_network(tmp_path, text):
    network = read_network(write(tmp_path, text))
    assert (list(network.index), network.links) == (["a", "b", "c"], {(0, 1): 2.5, (1, 2): 4})
    assert set(read_network(network.path, hops=True).links.values()) == {1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no link"),
        ("a b\n", {}, "none can host"),
        ("source,target\na,\n", {}, "line 2: a link needs"),
        ("a b 1\nb c\n", {}, "line 2: weight is empty"),
        ("a b -1\n", {}, "line 1: weight is '-1'"),
        ("source,weight\na,2\n", {}, "line 1: the header needs"),
        ("node,role,next\na,hob,b\n", {}, "line 2: role is 'hob'"),
        ("a b 1 2\n", {}, "line 1: too many cells"),
        ("source,target,delay\na,b,1\n", {"weight": "dely"}, "did you mean 'delay'"),
        (GRAPHML[:-9], {}, "not usable GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', {}, "entities"),
        ("a b\nb c\n", {"method": "exakt"}, "did you mean 'exact'"),
        ("a b\nb c\n", {"host_cost": float("nan")}, "host cost"),
        ("\n".join(f"{n} {n + 1}" for n in range(int(parts.MOST_PAIRS**0.5) + 5)), {}, "the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_named(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        plan_replicas(write(tmp_path, text), **options)


def test_doubtful_names_are_noted(tmp_path):
    (path := tmp_path / "links.csv").write_text("source,target\nKöln,b\nb,KÖLN\n", "cp1252")
    encoding, twins = read_network(path).notes
    assert "Windows-1252" in encoding and "'Köln' and 'KÖLN'" in twins


@pytest.mark.parametrize("suffix", [".csv", ".geojson"])
def test_a_plan_of_rings_is_a_network(tmp_path, suffix):
    """One ring of four, one whose hub has a single site, and a hub that stays closed."""
    sites = {"=h": 0, "a": 100, "b": {"east": 100, "north": 100}, "c": {"east": 0, "north": 100}}
    write_sites(tmp_path / "sites.csv", sites | {"g": 5000, "d": 5100, "closed": 20_000})
    rings = plan_cycles(tmp_path / "sites.csv", hubs="=h,g,closed", iterations=20)
    write_rings(path := tmp_path / f"rings{suffix}", rings)
    network = read_network(path, weight="distance")
    names = list(network.index)
    links = {"".join(sorted(names[end] for end in ends)): round(m) for ends, m in network.links.items()}
    assert links == dict.fromkeys(["=ha", "ab", "bc", "=hc", "dg"], 100)
    assert (network.places["d"], network.notes) == (pytest.approx(place(5100)), [])
    (service,) = plan_replicas(path, iterations=20).services
    assert (service.assignment["d"], service.unserved) == (("g", 1), [])


def test_rings_that_are_each_a_lone_hub_host_their_own_replicas(tmp_path):
    write_sites(tmp_path / "sites.csv", {"a": 0, "b": 900})
    write_rings(tmp_path / "rings.csv", plan_cycles(tmp_path / "sites.csv", hubs="all", iterations=5))
    plan = plan_replicas(tmp_path / "rings.csv", iterations=5)
    export.draw_plan(tmp_path / "plan.svg", plan)
    assert (plan.services[0].hosts, plan.cost) == (["a", "b"], 0)


def test_guifi_gets_its_optimum():
    plan = plan_replicas(shared("data/networks/guifi.csv"), iterations=200)
    assert (plan.cost, plan.services[0].bound) == pytest.approx((2379.517, 2379.517), abs=1e-3)


def test_positions_in_graphml_reach_the_map(tmp_path):
    graph = nx.path_graph("abc")
    nx.set_node_attributes(
        graph, {"a": {"Latitude": 47, "Longitude": 8}, "b": {"Latitude": 48, "Longitude": 9}}
    )
    nx.write_graphml(graph, tmp_path / "net.graphml")
    plan = plan_replicas(tmp_path / "net.graphml", iterations=5)
    export.write_plan(tmp_path / "plan.geojson", plan)
    export.draw_plan(tmp_path / "plan.png", plan)
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert [one["geometry"] and one["geometry"]["coordinates"] for one in features] == [
        [8, 47],
        [9, 48],
        None,
    ]
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_the_command(tmp_path):
    command = "plan", "replicas", EXAMPLE, "--services", 9, "--host-cost", 20, "--iterations", 20
    done = rsud(*command, "--json", "--out", tmp_path / "plan.csv", "--plot", tmp_path / "plan.svg")
    answer, graph = json.loads(done.stdout), nx.parse_edgelist(EXAMPLE.read_text().split()[1:], delimiter=",")
    assert answer["cost"] == pytest.approx(
        sum(cost_of(graph, one["hosts"], 20) for one in answer["services"])
    )
    assert "hosts ran out" in done.stderr
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert {row["host"] for row in rows if row["service"] == "1"} == set(answer["services"][0]["hosts"])
    assert "<svg" in (tmp_path / "plan.svg").read_text()
    assert "1 cheapest" in rsud(*command).stdout

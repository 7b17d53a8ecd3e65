"""The events that Hypothesis puts in every order. `judge.py` watches the rules all the while."""

import random
import sys
from collections import Counter
from dataclasses import replace

from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from tests.stateful.events import FLAWS, JudgedTown, Site
from tests.stateful.road import EAST, FAULTS, FEED_FAULTS, PLACES

one_of = st.sampled_from
RSUS, PLACE, VEHICLE = one_of(list(EAST)), one_of(PLACES), st.integers(0, 7)
SITE = st.builds(
    Site,
    range_m=one_of([300, 300, 200]),
    spare_wake_s=one_of([0, 0, 3]),
    capacity=one_of([None, None, None, 1, 2]),
    always_on=one_of([False, False, False, False, True]),
)
SITES = st.dictionaries(RSUS, SITE, min_size=3)
STREAM = one_of([(300, 500), None, (1100, 900), (0, 900)])
SECONDS = one_of([0.3, 2, 5, 9, 14])  # on either side of each timeout
THEN = one_of([0, 0.1, 0.6, 1, 2, 4, 8])  # the time until the next event
DAEMON, ANYONE = (
    one_of(["speaker", "speaker", "standby"]),
    one_of(["speaker", "speaker", "standby", "bridge"]),
)
ORDERS = st.one_of(
    st.fixed_dictionaries(
        {
            "do": st.just("pin"),
            "rsu": RSUS,
            "state": one_of(["off", "on"]),
            "for_s": one_of([None, None, 5, 30]),
        }
    ),
    st.fixed_dictionaries({"do": st.just("release"), "rsu": RSUS}),
    one_of([{"do": "pause"}, {"do": "resume"}, {"do": "gamma", "value": 30}, {"do": "dance"}]),
)
_COMPARED_S = 6
seen = Counter()  # what has happened, over all runs


def _order(do, rsu=None, state=None):
    return "send_order", {key: value for key, value in (("do", do), ("rsu", rsu), ("state", state)) if value}


def _states(rsu):
    """The events that lead to each."""
    used, off, broken = (
        ("come", EAST[rsu] + 50),
        _order("pin", rsu, "off"),
        ("break_rsu", rsu, "reports_fault"),
    )
    return [[], [used], [off], [used, off], [used, broken], [used, broken, off], [used, off, broken]]


_SPELLS = [
    ("silence", 9),
    _order("pause"),
    ("outage", 9, "all"),
    ("outage", 3, "nothing"),
    ("outage", 3, "all"),
    ("freeze", "speaker", 9),
    ("cut", "speaker", 9),
    ("lose", "commands", 9),
    ("end", "speaker", "crash"),
    ("fail_gateway", "dies", 14),
    ("wait", 0),
]


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.town, self.events, self.twins = None, [], 0

    def do(self, event, *arguments, then=0):
        """Everything goes through here, so that a twin can be given the same past."""
        for name, values in ((event, arguments), ("wait", (then,))):
            self.events.append((name, values))
            self.town.judge.tell(name, *values)
            getattr(self.town, name)(*values)

    def teardown(self):
        if not self.town:
            return
        with self.town:
            try:
                if not sys.exception():
                    self.inspect()
            finally:
                seen.update(self.town.judge.seen)
                if sys.exception():
                    note("\n".join(" ".join(map(str, line)) for line in self.town.judge.story))

    def inspect(self):
        """Last of all, every RSU gets a vehicle, so that none can stay out of use unnoticed."""
        self.do("recover")
        for rsu in self.town.sites:
            self.do(*_order("release", rsu))
            self.do("come", EAST[rsu] + 50)
        self.do(*_order("resume"))
        self.drain(len(self.events))

    @initialize(
        sites=SITES,
        keys=st.fixed_dictionaries(
            {
                "wake_s": st.fixed_dictionaries(dict.fromkeys(EAST, one_of([2, 0.5, 6]))),
                "gamma": one_of([10, 0]),
                "has_gateway": one_of([True, False]),
                "lease_s": one_of([10, 4]),
                "confirm_s": one_of([None, 6]),
                "vehicle_timeout_s": one_of([3, None]),
            }
        ),
        parked=st.lists(PLACE, min_size=1, max_size=5),
        stream=STREAM,
        standby=one_of([None, "first", "second"]),
        chances=st.lists(st.integers(0, 10**9), min_size=2, max_size=2),
    )
    def begin(self, sites, keys, parked, stream, standby, chances):
        self.new_town = lambda: JudgedTown(sites, **keys)
        self.town = self.new_town()
        for east in parked:
            self.do("come", east)
        self.do("stream", stream, then=1)
        if standby:
            self.do("start_daemon", standby)
        self.do("wait", 30 if stream else 7)  # long enough to learn of a busy road
        self.do("stream", None, then=4)  # and then only what was learnt keeps its RSUs on
        flaw = random.Random(chances[0]).choice([None, None, "missing_extra"])
        self.idle_reload_changes_nothing(flaw, {"f": Site()})  # now, while a twin has little to catch up on
        for chance in chances:  # Hypothesis leaves many rules out of each run, and this one is worth most
            self.events_meet(chance)
        self.gateway_fails_in_a_spell(chances[0])
        self.do("stream", stream, then=2)

    @rule(chance=st.integers(0, 10**9))
    def events_meet(self, chance):
        """One RSU gets into some state, a spell of trouble begins, and its site changes meanwhile.

        Single events seldom meet on one RSU. They are dealt from one number, as Hypothesis would favour
        the first of each list, and repeat itself.
        """
        deal = random.Random(f"{chance} {len(self.events)}").choice
        rsu = deal(list(self.town.sites))
        for event in deal(_states(rsu)):
            self.do(*event, then=2.5)
        for seconds in deal([[1], [7.5], [1, 7.5]]):
            self.do(*deal(_SPELLS), then=seconds)
        site = self.town.sites[rsu]
        changed = deal([site, site, None, None, replace(site, always_on=not site.always_on)])
        if changed != site:
            self.reload({rsu: changed}, None, then=4)
        for event in ("repair", rsu), _order("release", rsu), _order("resume"), ("recover",):
            self.do(*event)
        if not changed:
            self.reload({rsu: site}, None, then=0)

    @rule(seconds=SECONDS)
    def tick(self, seconds):
        self.do("wait", seconds)

    # Traffic.

    @rule(east=PLACE, goal=st.none() | PLACE, clock_error_s=one_of([None, 0, -3600, 3600]), then=THEN)
    def vehicle_comes(self, east, goal, clock_error_s, then):
        self.do("come", east, goal, clock_error_s, then=then)

    @rule(which=VEHICLE, goal=st.none() | PLACE, then=THEN)
    def vehicle_moves_or_goes(self, which, goal, then):
        self.do(*(("move", which, goal) if goal else ("go", which)), then=then)

    @rule(way=STREAM, then=THEN)
    def traffic_changes(self, way, then):
        self.do("stream", way, then=then)

    @rule(seconds=SECONDS, then=THEN)
    def feed_falls_silent(self, seconds, then):
        self.do("silence", seconds, then=then)

    @rule(fault=one_of(FEED_FAULTS), seconds=one_of([2, 5, 14, 40]), then=THEN)
    def gateway_fails(self, fault, seconds, then):
        self.do("fail_gateway", fault, seconds, then=then)

    @rule(chance=st.integers(0, 10**9))
    def gateway_fails_in_a_spell(self, chance):
        """Its failure is found out, and must not be forgotten over other trouble."""
        if self.town.road.gateway:
            deal = random.Random(f"{chance} {len(self.events)}").choice
            self.do("wait", 10)
            self.do("fail_gateway", deal(FEED_FAULTS), 45, then=deal([3, 14]))
            self.do(*deal(_SPELLS), then=25)
            self.do(*_order("resume"))
            self.do("recover")

    # The operator.

    @rule(orders=st.lists(ORDERS, min_size=1, max_size=3), then=THEN)
    def order(self, orders, then):
        for order in orders:
            self.do("send_order", order)
        self.do("wait", then)

    @rule(changes=st.dictionaries(RSUS, st.none() | SITE, min_size=1), gamma=one_of([None, 0, 10]), then=THEN)
    def reload(self, changes, gamma, then):
        if sites := {name: site for name, site in (self.town.sites | changes).items() if site}:
            self.do("change_sites", sites, gamma, then=then)

    @rule(flaw=one_of(list(FLAWS)), sites=SITES, then=THEN)
    def reload_badly(self, flaw, sites, then):
        self.do("reload_badly", flaw, sites, then=then)

    @precondition(lambda self: self.twins < 2 and self.town.judge.calm_s > 2)
    @rule(flaw=st.none() | one_of(list(FLAWS)), sites=SITES)
    def idle_reload_changes_nothing(self, flaw, sites):
        """After a reload that fails, or finds the same file, all goes on as in a twin that had none."""
        town, self.twins = self.town, self.twins + 1
        if town.clock.now < town.loses_until["acks"] + 3:  # it may then send a command again sooner
            return
        with self.new_town() as twin:
            for name, values in self.events:
                getattr(twin, name)(*values)
            assert twin.judge.said == town.judge.said, "the same events must give the same run"
            past = len(town.judge.said)
            self.do(
                *(("reload_badly", flaw, sites) if flaw else ("change_sites", town.sites)), then=_COMPARED_S
            )
            twin.wait(town.clock.now - twin.clock.now)
            assert town.judge.said[past:] == twin.judge.said[past:], "reload: an idle one changed something"
        seen["twin"] += 1

    @rule(which=VEHICLE)
    def drain(self, which):
        """Pinning an RSU off leaves no vehicle unserved for a moment, if the others have room."""
        self.do("recover")
        judge, used = self.town.judge, [each.rsu for each in self.town.road.vehicles.values() if each.rsu]
        if not used or judge.most_served(without=(rsu := used[which % len(used)])) < judge.most_served():
            return
        if judge.may_hold_room():
            return
        served = judge.served()
        self.do(*_order("pin", rsu, "off"))
        for _ in range(10):
            self.do("wait", 1)
            is_whole = judge.served() >= min(served, judge.most_served())
            assert is_whole, f"make before break: a vehicle is dropped while {rsu} is drained"
            if not self.town.road.rsus[rsu].is_on:
                break
        seen["drain"] += 1

    # Faults.

    @rule(rsu=RSUS, fault=one_of(FAULTS), then=THEN)
    def rsu_breaks(self, rsu, fault, then):
        self.do("break_rsu", rsu, fault, then=then)

    @rule(rsu=RSUS, then=THEN)
    def rsu_is_repaired(self, rsu, then):
        self.do("repair", rsu, then=then)

    @rule(seconds=SECONDS, keeps=one_of(["all", "nothing", "last_save"]), then=THEN)
    def broker_goes_down(self, seconds, keeps, then):
        self.do("outage", seconds, keeps, then=then)

    @rule()
    def broker_saves(self):
        self.do("save_broker")

    @rule(what=one_of(["acks", "commands"]), seconds=SECONDS, then=THEN)
    def broker_loses(self, what, seconds, then):
        self.do("lose", what, seconds, then=then)

    @rule(who=ANYONE, seconds=SECONDS, then=THEN)
    def network_stalls(self, who, seconds, then):
        self.do("cut", who, seconds, then=then)

    @rule(who=DAEMON, seconds=SECONDS, then=THEN)
    def daemon_freezes(self, who, seconds, then):
        self.do("freeze", who, seconds, then=then)

    @rule(trouble=one_of(["slow", "no_answer", "raises"]), seconds=SECONDS, then=THEN)
    def solver_fails(self, trouble, seconds, then):
        self.do("trouble_solver", trouble, seconds, then=then)

    @rule(who=ANYONE, how=one_of(["crash", "stop", "power_cut"]), restart=st.booleans(), then=THEN)
    def program_ends(self, who, how, restart, then):
        self.do("end", who, how, then=then)
        if restart:
            self.do(*(("start_bridge",) if who == "bridge" else ("start_daemon", "first")), then=then)

    @rule(machine=one_of(["first", "second"]), then=THEN)
    def programs_start(self, machine, then):
        self.do("start_bridge")
        self.do("start_daemon", machine, then=then)

    @rule()
    def faults_stop(self):
        self.do("recover")

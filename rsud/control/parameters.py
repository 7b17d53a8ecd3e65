"""The controller's tuned numbers, in a frozen struct for each stage. A `World` hands them to the stages.

These are the ones that bear on coverage or energy, and that another feed or town might have set otherwise.
Sizes of tables, how often things are done, the manual's limits and small thresholds stand beside their code.
"""

from typing import NamedTuple


class Tracking(NamedTuple):
    """How a report is judged against its vehicle's track."""

    top_speed: float = 80.0  # m/s
    jump_m: float = 100.0  # a fix farther away than this, and than the top speed allows, is wild
    far_jump_m: float = 10_000.0  # beyond this, the new place needs more fixes than the old one had
    smoothing_s: float = 1.5  # of a velocity
    straight_s: float = 5.0  # over a longer step a vehicle may stop or turn, so the step contradicts nothing
    contradiction: float = 4.0  # m/s between the reported velocity and the track's
    clean_scatter_m: float = 1.5  # curves alone scatter a track by this much
    cruise_memory_s: float = 600.0  # of a vehicle's top speed
    scatter_rate: float = 0.02  # the weight of one fix in the whole feed's scatter
    clock_leap_s: float = 30.0  # a sender's clock that gains this much at once orders nothing
    set_back_s: float = 1.25  # a sender whose reports have been older for this long had its clock set back
    longest_lag_s: float = 120.0  # one sender's longer lag is its wrong clock
    longest_queue_s: float = 86_400.0  # and so is a whole source's that is longer than this


class Pacing(NamedTuple):
    """How long a silent vehicle, or a silent feed, is waited for."""

    shortest_timeout_s: float = 5.0
    slowest_usual_s: float = 60.0  # a sender with no history may report as seldom as this
    expected: float = 0.15  # below this presence a vehicle keeps its RSU, but is not followed any further
    gone: float = 0.02  # and below this it has left
    prior_loss: float = 0.2  # the share of reports that is taken to be lost, until the counts say otherwise
    prior_leaving: float = 0.1  # silences that are taken never to have ended, likewise
    last_reports: float = 0.01  # at least this share of reports end a trip, even if no trip has ended yet
    memory_s: float = 3_600.0  # of the counts of silences
    gaps: float = 2.2  # the wait for a sender: two of its gaps, as one report may be lost, and some jitter
    leavers: float = 0.03  # the share of the vehicles that may leave within that wait,
    early_leavers: float = 0.2  # and of those that may have left just as the listening began,
    early_leavers_s: float = 12.0  # if no slow sender has spoken in so long
    shortest_silence_s: float = 30.0  # after which a whole feed is down


class Hearing(NamedTuple):
    """When a source is unwell. A *surprise* is minus the logarithm of a chance."""

    due_gaps: float = 1.5  # a vehicle is lost after so many of its gaps without a new fix,
    jitter_s: float = 1.0  # and this
    lost_s: float = 5.0  # beyond another gap: for so long it may be one of many that were lost together
    staying: float = 2 / 3  # of the vehicles; with fewer, the loss is weighed
    trip_s: float = 120.0  # how long a trip is taken to last, until a site's counts say otherwise,
    prior_ends: float = 0.2  # with the weight of so many trips
    most_surprise: float = 7.5  # of one lost vehicle
    parked_surprise: float = 1.4  # of one that stood, or had left the sites behind
    partial_doubt: float = 4.0  # taken off while others report on, as a part seldom fails alone
    new_ends: float = 0.05  # where fewer trips than this end at a new site, one that does is odd
    odd_surprise: float = 5.0  # and adds this, if it was moving and no other is
    trips_memory_s: float = 1_800.0  # of the rate at which a source's trips begin
    vouched_surprise: float = 6.0  # at most, that none begins while the source says that it has none
    thinning: float = 3.0  # such a surprise while it still worked shows that they had ceased
    longest_lull_s: float = 10_800.0  # after which that rate says nothing
    like_day: float = 1 / 3  # the surprise for each vehicle that like days had in a quarter of an hour
    alarm: float = 11.0  # the surprise at which a source is unwell
    late_s: float = 90.0  # no forecast bridges a longer lag
    timely_again_s: float = 75.0
    vote_s: float = 30.0  # a vehicle that has been lost for so long has half a vote on the lag
    explored: float = 0.25  # a territory is known when this share of its vehicle-seconds found no new site,
    explored_s: float = 3_600.0  # or so many
    last_trips_s: float = 900.0  # for which RSUs are on for lost vehicles, if no others are expected
    retired_s: float = 86_400.0  # unwell, and with no vehicle


class Driving(NamedTuple):
    """Where a vehicle is expected to go."""

    novelty: float = 0.3  # the weight of a new way, beside the square of a lane's passages
    turn_every_m: float = 500.0  # on a road that nobody has driven, to each side
    least_turn: float = 0.01  # a less likely turn off the known roads is not followed
    new_turn: float = 0.0  # of a new way off a known road, the share to each side; 0 for as on any other
    cruising: float = 0.0  # the share of its own top speed that it may reach, beside the town's
    acceleration: float = 2.0  # m/s2 with which a vehicle may pull away
    town_speed: float = 14.0  # m/s that it may reach on a road that nobody has driven
    slowing: float = 0.15  # the least delay, as a share of the time at full speed
    standing_s: float = 10.0  # how much longer a vehicle that stands is expected to
    clock_is_right: float = 0.75  # the chance of that, when it makes a fix older than the fix need be
    steady_trust: float = 0.75  # the share of a noisy fix's margin that a steady road does without
    least_chance: float = 0.002  # a way less likely than this is not followed
    least_later_chance: float = 0.05  # the same, for the time after the longest wake
    reach_margin_m: float = 2.0  # that an RSU must have to spare at a patch's middle, to count as reaching it


class Blindness(NamedTuple):
    """With no target, what changes when a vehicle is unseen for long: for the feed's interval and delay."""

    brief_s: float = 7.0  # beyond this it can take a turn that nobody has seen, and reach another RSU
    least_chance: float = 0.0005  # these four then stand in for those of `Driving`
    least_turn: float = 0.002
    new_turn: float = 0.33
    cruising: float = 1.0
    dearest: float = 8.0  # a miss costs more in proportion to that time, up to this factor


class Traffic(NamedTuple):
    """What is learnt of the traffic, and how closely it is forecast."""

    road_memory_s: float = 14 * 86_400.0  # of the lanes' counts
    rate_memory_s: float = 1_200.0  # of the rate at which trips begin
    prior_trips: float = 0.5  # per site: trips assumed to begin wherever traffic is, beside those seen
    other_hours: float = 0.5  # the weight of a trip that began at another time of day
    some_vehicles: float = 0.02  # a region in which so many are expected needs an RSU
    steady_crowd: float = 11.0  # the usual moving vehicles in an RSU's reach that make its road half steady
    thinned: float = 0.5  # of the usual vehicles: fewer than this in the whole zone is no mere lull
    large_fleet: float = 2_000.0  # vehicles, beyond which the forecast follows only those that matter
    longest_reuse_s: float = 5.0  # of a forecast, while the same vehicles are there
    shortest_lead: float = 4.0  # periods: of an RSU's lead time, only the rest may be spent on that


class Choosing(NamedTuple):
    """The objective's prices. Most are multiples of an RSU's saving, so that they fit any hardware."""

    heard_miss: float = 50.0  # a heard vehicle in the dark, when no target is set
    later: float = 0.45  # a vehicle ahead that will need another RSU, for the time that it does
    usual_need: float = 5.0  # a region that needs an RSU all the time, and has no lasting one
    most_horizons: float = 3.5  # within which a switch has to pay, on a wholly steady road
    brief_share: float = 0.5  # of that time, which a passing vehicle takes up
    most_discount: float = 0.9  # of its saving, for an RSU that is on. An unused one must still go off
    service_ahead: float = 0.6  # of the horizon: over so much of its way a vehicle's service is priced
    spare_capacity: float = 0.15  # for the vehicles that arrive while another RSU wakes
    patience: int = 50  # iterations without a gain, after which the solver rests


class Assigning(NamedTuple):
    """Which awake RSU a vehicle prefers. Penalties are in units of the dearest link."""

    slack_m: float = 4.0  # of range that a vehicle should have left a period from now
    deviations: float = 3.0  # and so many of a position's error, if risk is weighed
    onward_s: float = 10.0  # among equals, the RSU that is nearest after this long wins
    leaving: float = 2.0  # the penalty of an RSU that is about to sleep,
    slipping: float = 4.0  # of one that has less than the slack,
    out_of_range: float = 12.0  # and more as the slack runs out


class Steering(NamedTuple):
    """How the price of a miss follows the audit. A *step* is a factor of e in the price."""

    first_miss: float = 0.42  # times 1 / (1 - target): where the price starts
    cheapest: float = 1.5  # times an RSU's saving
    dearest: float = 7.0  # steps above the first price
    aim: float = 0.97  # the share of the allowed misses that is steered for
    debt_per_step: float = 0.07  # of a day's allowed misses
    fewest_misses: float = 200.0  # vehicle-seconds a step, so that one trip on an empty road is no avalanche
    guessing_s: float = 14_400.0  # after a cold start, in which a step takes fewer misses
    credit_patience: float = 1.5  # times as many misses to spare lower the price by a step
    settling: float = 0.35  # of a day's traffic: in this time a lasting debt becomes part of the price


class Wearing(NamedTuple):
    """How the price of a wake spreads `max_wakes_per_day` over the day."""

    first_wake: float = 0.05  # of the mean time between two allowed wakes: the price at the start
    aim: float = 0.97  # the share of the limit that is steered for
    debt_per_step: float = 0.15  # of a day's wakes: being this far ahead raises the price e-fold
    most_credit: float = 3.0  # such steps
    pause_memory_s: float = 1_800.0  # of how long an RSU usually stays unneeded


class Parameters(NamedTuple):
    """All stages."""

    tracking: Tracking = Tracking()
    pacing: Pacing = Pacing()
    hearing: Hearing = Hearing()
    driving: Driving = Driving()
    blindness: Blindness = Blindness()
    traffic: Traffic = Traffic()
    choosing: Choosing = Choosing()
    assigning: Assigning = Assigning()
    steering: Steering = Steering()
    wearing: Wearing = Wearing()

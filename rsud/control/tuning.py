"""Every tuned number of the forecast and the choice, with its unit and reason.

Prices are multiples of an RSU's own saving, `on_watts - sleep_watts`, so that they fit any hardware.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Where vehicles go.
    novelty: float = 0.3  # the weight of a new way, beside the square of a lane's passages
    turn_every_m: float = 500.0  # on a road that nobody has driven, to each side
    acceleration: float = 2.0  # m/s2 with which a vehicle may pull away
    town_speed: float = 14.0  # m/s that it may reach on a road that nobody has driven
    slowing: float = 0.15  # the least delay, as a share of the time at full speed
    standing_s: float = 10.0  # how much longer a vehicle that stands is expected to
    least_chance: float = 0.002  # a way less likely than this is not followed
    least_later_chance: float = 0.05  # the same, for the time after the longest wake
    large_fleet: float = 2_000.0  # vehicles, over which the least chance of a turn off the map rises to one
    reach_margin_m: float = 2.0  # that an RSU must have to spare at a patch's middle, to count as reaching it

    # Vehicles that are not yet heard.
    prior_trips: float = 0.5  # per site: trips assumed to begin wherever traffic is, beside those seen
    other_hours: float = 0.5  # the weight of a trip that began at another time of day
    rate_memory_s: float = 1_200.0  # of the rate at which trips begin

    # Steady demand.
    steady_crowd: float = 7.0  # the usual vehicles in an RSU's reach at which its demand is half steady
    most_horizons: float = 3.5  # within which a switch has to pay, where demand is wholly steady
    young_s: float = 9.0  # a map that was watched for less is too poor for a choice to be kept
    guessed_flow: float = 0.0015  # passages a second that a young map assumes beside each site
    stretch_m: float = 65.0  # of dark road, for which one wake does

    # Prices.
    heard_miss: float = 50.0  # a heard vehicle in the dark, when no target is set
    later: float = 0.45  # a vehicle ahead that will need another RSU, for the time that it does
    service_ahead: float = 0.6  # of the horizon: over so much of its way a vehicle's service is priced
    passage_s: float = 90.0  # of an RSU's power: waking one for a single passage on a steady road
    extra_rsu: float = 3.0  # the most that one passing need counts for; enough to pay for any RSU

    # Steering the price of a miss, and that of a wake.
    first_miss: float = 0.42  # times 1 / (1 - target): where the price of a miss starts
    aim: float = 0.97  # the share of the allowed misses that is steered for
    miss_debt: float = 0.07  # of a day's allowed misses: owing this much raises their price e-fold
    credit_patience: float = 1.5  # and having so many times as much to spare lowers it e-fold
    miss_settling: float = 0.35  # of a day's traffic: in this time a lasting debt becomes part of the price
    first_wake: float = 0.05  # of the mean time between two allowed wakes: a wake's price at the start
    pause_memory_s: float = 1_800.0  # of how long an RSU usually stays unneeded
    wake_debt: float = 0.15  # of a day's wakes: being this far ahead raises their price e-fold


TUNING = Tuning()

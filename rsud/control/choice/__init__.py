"""Which RSUs should be on, when to switch them, and which vehicle uses which.

The choice minimizes the expected power, in watts, where a vehicle in the dark has a price in watts too:

      the sum over chosen RSUs of     saving +- price of a switch / time for which the choice lasts
    + the sum over regions that no chosen RSU reaches of
          price of a miss * vehicles that will be there before an RSU could wake, heard or unheard
        + price of later  * heard vehicles that will come after that, within the horizon
        + price of a need * steadiness * share of the time in which the region has needed an RSU
    + the sum over vehicles of        link_watts + gamma * poor service

A switch is added for an RSU that is off, and taken away for one that is on. One that is held costs nothing.

That is a facility location problem, with the RSUs as facilities and the regions and vehicles as clients. On a
steady road a choice lasts for several horizons, and a heard vehicle takes up only a share of that time. So
there each RSU is two facilities: a *lasting* one, which serves every client, and a *brief* one, which costs
that share and serves only the heard vehicles. One stray vehicle then wakes one RSU, and moves no other.

    objective.py   poses the problem: the RSUs and the regions
    service.py     adds the vehicles as clients, if each has to be served, or links have a price
    timing.py      wakes each chosen RSU at the last safe moment; has the one fallback, for a missing answer
    assignment.py  gives each vehicle an awake RSU

The solver's answer is the choice: only `timing.fall_back` ever adds an RSU to it.
"""

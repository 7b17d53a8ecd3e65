"""What would this save me? The controller and its rivals, played over a feed on the feed's own clock.

Four parts are kept apart, and `play.py` joins them:

    truth    where the vehicles were, by every report in the feed
    channel  which of those reports reach a policy
    policy   rsud, or a rival: reports in, commands and assignments out
    score    the commands and assignments, judged against the truth

So a vehicle that a policy never hears, or loses sight of, still counts against it.
"""

"""Facility location on flat arrays. It knows no vehicle, clock of day or socket.

From the top down, each part using only those below it:

    api          `solve`, for the library and the command
    workers/     processes, each with an engine
    engine       runs a job by its method, and remembers it for the next
    methods/     a module per method
    stochastic/  random demands, and the choice by risk
    run          what a method is given
    capacity/    the moves and the bound under capacities
    search/      the moves and the bound without them
    state/       the graph of links, the savings, and the best answer so far
    instances    benchmark files; and `mip`, HiGHS
    problem      the question and the answer; `budget`, when to stop; and `rng`
"""

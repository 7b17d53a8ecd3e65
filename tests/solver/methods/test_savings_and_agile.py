import rsud
from tests.solver.cases import scattered


def test_savings_closes_the_greatest_saving_first():
    # Either facility can go, but not both: closing the first saves 5 - 1, and the second 6 - 1.
    answer = rsud.solve(rsud.Problem.from_dense([5, 6], [[0, 1], [1, 0]]), method="savings")
    assert (answer.open, answer.cost) == ([0], 6)


def test_agile_beats_savings_by_its_bias():
    problem = scattered(100, 800)
    greedy = rsud.solve(problem, method="savings").cost
    assert rsud.solve(problem, method="agile", iterations=0).cost == greedy
    assert rsud.solve(problem, method="agile", iterations=100, beta=1).cost == greedy
    assert rsud.solve(problem, method="agile", iterations=100).cost < greedy

import itertools

import numpy as np
import pytest

from aia_core.models.messages import NO_FENCES
from aia_core.numerics.randomness import stream
from aia_core.planning.bias import Search, Task
from aia_core.planning.motion import BULGE, Motion, controls_for, follow
from aia_core.planning.tree import grow
from support import one_landmark

MOVES = np.array([[0, 0], [0.2, 0], [0, 0.2], [-0.2, 0], [0, -0.2]])
CONTROLS = np.column_stack([MOVES, np.tile([0, 1, 0, 0], (5, 1))]).astype(float)
START = 5.0, 5.0, 0.0


def cost_of(sequence, means, goal):
    """The paper's objective by the information filter, and whether the goal is met."""
    informations, place = [np.eye(2) / 0.04 for _ in means], np.array(START[:2])
    cost = 0.04**2 * len(means)
    for control in sequence:
        place = place + MOVES[control]
        for mean, information in zip(means, informations, strict=True):
            offset = mean - place
            if np.hypot(*offset) <= 0.5:
                information += np.outer(offset, offset) / (offset @ offset) / (0.25 * np.hypot(*offset)) ** 2
        determinants = [1 / np.linalg.det(information) for information in informations]
        cost += sum(determinants)
        if max(determinants) <= goal:
            return cost
    return np.inf


def search(problem, controls, means, goal, samples, seed, start=START):
    table = np.array([[*mean, 0.04, 0, 0.04, goal, 1, 0, 0, 1, 0, 0, 0, 0] for mean in means], float)
    geodesics, motion = problem.geodesics, Motion(controls, problem.space.walls, NO_FENCES, 0.2)
    task = Task(problem.kernels[0], table, geodesics.lattice, Search(samples, 0.9, 0.9, False))
    return grow(task, motion, geodesics.field(*means[0]), start, stream(seed, 0, 0, 0))


@pytest.mark.parametrize("means", [[[5.71, 5.13]], [[5.33, 4.52]], [[5.45, 5.13], [5.07, 5.34]]])
def test_the_trees_cost_equals_exhaustive_search(means):
    means, goal = np.array(means), 2e-5
    optimum = min(cost_of(sequence, means, goal) for sequence in itertools.product(range(5), repeat=5))
    assert np.isfinite(optimum)
    for seed in range(3):
        sequence, cost = search(one_landmark(sensor__range=0.5), CONTROLS, means, goal, 100_000, seed)
        assert cost == pytest.approx(optimum)
        assert cost_of(sequence, means, goal) == pytest.approx(cost)


def test_the_bias_leads_out_of_a_trap():
    cup = [[3, 3], [6, 3], [6, 7], [3, 7], [3, 6.8], [5.8, 6.8], [5.8, 3.2], [3, 3.2]]
    problem = one_landmark((8, 5), world__obstacles=[cup], sensor__range=0.5)
    controls = controls_for(problem)
    sequence, cost = search(problem, controls, np.array([[8.0, 5.0]]), 2e-6, 120, 0)
    path = follow(controls, sequence, START)
    assert np.isfinite(cost) and path[:, 0].min() < 3
    shortest = np.hypot(2, 1.8) + 0.2 + 3 + np.hypot(2, 2)
    assert len(sequence) < 1.3 * shortest / 0.2


def test_a_spent_budget_still_gives_a_way_forward():
    problem = one_landmark()
    controls = controls_for(problem)
    sequence, cost = search(problem, controls, np.array([[9.5, 5.0]]), 2e-6, 5, 0)
    assert cost == np.inf
    assert follow(controls, sequence, START)[-1] == pytest.approx([6, 5, 0])


def test_primitives_are_the_arcs_of_a_unicycle():
    controls = controls_for(one_landmark())
    driving = controls[36:]
    assert sorted(np.degrees(driving[:, 2] / 2).round()) == list(range(-175, 181, 5))
    shares = (np.arange(2000) + 0.5) / 2000
    for forward, left, turn, bulge in driving[:, [0, 1, 2, BULGE]]:
        track = np.cumsum(0.2 * np.exp(1j * turn * shares)) / 2000
        assert track[-1] == pytest.approx(forward + 1j * left, abs=1e-6)
        assert np.abs(track - (shares + 0.00025) * track[-1]).max() <= bulge + 1e-9

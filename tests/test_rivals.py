"""The paper's method as written, and coordinate descent."""

import itertools

import numpy as np
import pytest

from aia_core.mission.loop import simulate
from aia_core.models.messages import NO_FENCES
from aia_core.output.summary import Summary
from aia_core.planning.algorithm import algorithm_1
from aia_core.planning.bias import Search, Task
from aia_core.planning.motion import Motion
from aia_core.planning.planner import Planner
from aia_core.planning.value_iteration import value_iteration
from support import assert_lawful, one_landmark, scenario

MOVES = np.array([[0.2, 0], [0, 0.2], [-0.2, 0], [0, -0.2]])
GOAL = 1e-9


def test_algorithm_1_plans_only_when_the_landmarks_change_or_the_plan_is_spent():
    cells, trees = iter([(1, 2), (1, 2), (2,), (2,), (2,), (2,), (), (2,)]), itertools.count(1)

    class Robot:
        def assigned(self):
            return next(cells)

        def grow_tree(self):
            return 10 * next(trees) + np.arange(3)

        def can_follow(self, controls):
            return len(controls) > 0

        def explore(self):
            return np.array([-1])

    assert [controls[0] for controls in itertools.islice(algorithm_1(Robot()), 8)] == [10, 11, 20, 21, 22, 30, -1, 40]


def test_on_change_ignores_an_estimate_that_moves(monkeypatch):
    grow_tree, grown = Planner.grow_tree, []
    monkeypatch.setattr(Planner, "grow_tree", lambda self: grown.append(self._step) or grow_tree(self))
    keys = {"robots__starts": [[1, 1]], "landmarks__items": [{"mean": [6, 1], "truth": [6.3, 1.3]}], "max_steps": 22}
    simulate(scenario("paper", **keys))
    assert grown == [0]
    simulate(scenario("paper", planner__replan="when_stale", **keys))
    assert len(grown) > 3


@pytest.mark.slow
def test_team_beats_the_paper_and_descent_which_both_finish():
    records = [simulate(own) for own in (scenario(), scenario("paper"), scenario(planner__strategy="descent"))]
    team, paper, descent = map(Summary.of, records)
    assert_lawful(records[2])
    assert paper.localised >= 95 and descent.localised == 100 and descent.inside_95 >= 90
    assert team.steps < descent.steps < paper.steps


def costs_by_information_filter(sequence, means, planned):
    """The cost, and the information that was added at each step."""
    informations, place, cost, added = np.array([np.eye(2) / 0.04] * len(means)), np.array([5.0, 5.0]), 0.0, []
    for control, others in zip(sequence, planned, strict=True):
        place = place + MOVES[control]
        offsets = means - place
        distances = np.hypot(*offsets.T)[:, None, None]
        new = offsets[:, :, None] * offsets[:, None] / distances**2 / (0.25 * distances) ** 2 * (distances <= 0.5)
        added.append(new + others[:, [[0, 1], [1, 2]]])
        informations = informations + added[-1]
        cost += np.log(1 / np.linalg.det(informations) / GOAL).sum() + distances[0, 0, 0] / 0.2
    return cost, np.array(added)[..., [0, 0, 1], [0, 1, 1]]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("horizon", "slack"), [(2, 1e-9), (5, 0.03)])
def test_value_iteration_is_exhaustive_search_but_for_its_pruning(seed, horizon, slack):
    random, problem = np.random.default_rng(seed), one_landmark(sensor__range=0.5)
    means, planned = random.uniform(4.4, 5.6, (3, 2)), random.uniform(0, 200, (horizon, 3, 1)) * (1, 0.3, 0.5)
    table = np.array([[*mean, 0.04, 0, 0.04, GOAL, 1, 0, 0, 1, 0, 0, 0, 0] for mean in means])
    task = Task(problem.kernels[0], table, problem.geodesics.lattice, Search(1, 0.9, 0.9, False))
    motion = Motion(np.column_stack([MOVES, np.tile([0.0, 1, 0, 0], (4, 1))]), problem.space.walls, NO_FENCES, 0.2)
    controls, total = value_iteration(task, motion, problem.geodesics.field(*means[0]), (5.0, 5.0, 0.0), planned)
    cost, added = costs_by_information_filter(controls, means, planned)
    sequences = itertools.product(range(4), repeat=horizon)
    assert cost <= (1 + slack) * min(costs_by_information_filter(own, means, planned)[0] for own in sequences)
    assert total == pytest.approx(added, abs=1e-6)

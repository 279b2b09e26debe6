"""Lanes, tours and the elastic net, each against brute force or plain geometry."""

import math
from itertools import combinations_with_replacement, pairwise, permutations, product

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from aia_core.models.problem import Problem
from aia_core.numerics.randomness import stream
from aia_core.routing.elastic import tighten
from aia_core.routing.paths import arc_lengths
from aia_core.routing.splitting import Splitter, share_lanes
from aia_core.routing.tours import Instance, anneal, build
from aia_core.search.viewpoints import viewpoint_lanes
from support import field, scenario

WALLS = [[[60, 100], [240, 100], [240, 130], [60, 130]], [[140, 170], [160, 170], [160, 300], [140, 300]]]


def instance(seed, stops, team, endurance=None):
    random = np.random.default_rng(seed)
    points, allowed = random.uniform(0, 20, (stops + 2 * team, 2)), random.random((team, stops)) < 0.85
    allowed[random.integers(team, size=stops), np.arange(stops)] = True
    near, service = np.tile(np.arange(stops + team), (stops, 1)), random.uniform(0, 2, stops + team)
    charge = random.uniform(0.6, 1, team) * endurance if endurance else np.zeros(0)
    hubs, excess = np.zeros(len(points), np.int64), np.zeros((1, 1), np.float32)
    slowness = np.where(np.arange(team) == 1, 3.0, 1.0)
    return Instance(
        points, hubs, excess, 1.0, service, allowed, near, slowness, 0.1, charge, float(endurance or 0), 7.0
    )


def duration(task, robot, stops):
    team, count = task.allowed.shape
    here, home, time = task.points[count + robot], task.points[count + team + robot], task.service[count + robot]
    flat_at = time + task.charge[robot] if len(task.charge) else math.inf
    for stop in stops:
        there, service = task.points[stop], task.slowness[robot] * task.service[stop]
        if time + math.dist(here, there) + service + math.dist(there, home) > flat_at:
            time, here = time + math.dist(here, home) + task.swap, home
            flat_at = time + task.endurance
        time, here = time + math.dist(here, there) + service, there
    return time + math.dist(here, home) * bool(len(task.charge))


def solved(task, moves):
    tours = build(task, [np.zeros(0, np.int64)])
    anneal(task, tours, moves, 3.0, 1e-9, stream(1, 2, 3, 4))
    return tours, [nodes[1:count].tolist() for nodes, count in zip(tours.nodes, tours.counts, strict=True)]


@pytest.mark.parametrize(("seed", "endurance"), list(product(range(3), (None, 62))))
def test_every_stop_is_made_once_by_a_robot_that_may_and_the_times_add_up(seed, endurance):
    task = instance(seed, 40, 4, endurance)
    tours, flights = solved(task, 20_000)
    assert sorted(sum(flights, [])) == list(range(40))
    assert all(task.allowed[robot, flight].all() for robot, flight in enumerate(flights))
    assert tours.times == pytest.approx([duration(task, robot, flight) for robot, flight in enumerate(flights)])


@pytest.mark.parametrize(("seed", "endurance"), list(product(range(4), (None, 56))))
def test_the_tours_are_as_good_as_brute_force_finds(seed, endurance):
    task, best = instance(seed, 6, 2, endurance), math.inf
    for order, cut in product(permutations(range(6)), range(7)):
        flights = list(order[:cut]), list(order[cut:])
        if all(task.allowed[robot, flight].all() for robot, flight in enumerate(flights)):
            best = min(best, np.linalg.norm([duration(task, *pair) for pair in enumerate(flights)], 8))
    assert np.linalg.norm(solved(task, 20_000)[0].times, 8) <= 1.01 * best


def cells_of(problem):
    cells = np.flatnonzero(problem.raster.inside)
    return cells, problem.raster.centres(cells)


@pytest.mark.parametrize(("angle", "obstacles"), list(product((0, 0.6), ([], WALLS))))
def test_lanes_leave_no_cell_out_of_reach_and_keep_off_obstacles(angle, obstacles):
    area = [[0, 0], [300, 0], [300, 300], [200, 300], [200, 80], [100, 80], [100, 300], [0, 300]]
    problem = Problem(field(world__obstacles=obstacles, landmarks__area=area))
    cells, centres = cells_of(problem)
    points = viewpoint_lanes(problem, cells, 30.0, angle).points
    assert cKDTree(points).query(centres)[0].max() <= 30 + problem.raster.size / 2
    assert problem.space.is_free(points).all()


def length(path):
    return np.hypot(*np.diff(path, axis=0).T).sum()


def test_lanes_are_shared_out_evenly_and_pulled_taut_without_leaving_gaps():
    problem = Problem(field(500))
    (cells, centres), starts = cells_of(problem), problem.starts[:, :2]
    lanes = viewpoint_lanes(problem, cells, 53.0, 0.0)
    longest, flights = share_lanes(lanes, starts, problem.detours, np.zeros(4))
    paths = [np.vstack([start, lanes.points[flight]]) for start, flight in zip(starts, flights, strict=True)]
    assert sorted(np.concatenate(flights)) == list(range(len(lanes.points))) and lanes.lane.max() == 4
    assert max(map(length, paths)) == pytest.approx(longest) and min(map(length, paths)) > 0.8 * longest

    taut = tighten(problem, paths, np.zeros(4), cells, (53.0, 53.0))
    assert max(map(length, taut)) < 0.9 * longest and min(map(length, taut)) > 0.9 * max(map(length, taut))
    assert cKDTree(np.vstack(taut)).query(centres)[0].max() < 53 + problem.raster.size / 2
    assert [path[0].tolist() for path in taut] == starts.tolist()


@pytest.mark.parametrize(("seed", "returns"), list(product(range(3), (False, True))))
def test_a_path_is_split_as_evenly_as_brute_force_finds(seed, returns):
    random = np.random.default_rng(seed)
    path, bases = random.uniform(0, 100, (14, 2)), random.uniform(0, 100, (3, 2))
    splitter = Splitter(arc_lengths(path), cdist(bases, path), returns, np.ones(14, bool))

    def longest(cuts):
        parts = [(base, path[a:b]) for base, (a, b) in zip(bases, pairwise(cuts), strict=True) if b > a]
        ways = [(math.dist(base, part[0]), math.dist(base, part[-1]), length(part)) for base, part in parts]
        return max((a + b if returns else min(a, b)) + along for a, b, along in ways)

    best = min(longest([0, *cuts, 14]) for cuts in combinations_with_replacement(range(15), 2))
    limit = splitter.least_limit(np.arange(3), 0.0, 1e4)
    assert best <= longest(splitter.cuts(np.arange(3), limit)) <= limit <= 1.001 * best


def test_the_quick_distances_agree_with_the_geodesics():
    problem = Problem(scenario("building"))
    places = problem.priors.mean
    exact = problem.geodesics.distances(places, places[:12])
    errors = problem.detours.distances(places, places[:12]) - exact
    assert (exact > 1.5 * np.linalg.norm(places[:, None] - places[:12], axis=2)).mean() > 0.1
    assert np.abs(errors).mean() < 0.06 * exact.mean() and (np.abs(errors) < 1.2 + 0.1 * exact).all()

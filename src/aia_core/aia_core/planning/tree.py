"""The sampling-based tree over poses and covariances. Nodes with one pose form a group."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.randomness import below, uniform
from aia_core.planning.bias import Task, biased_control, steps_to_next
from aia_core.planning.motion import Motion, Pose, after, can_apply
from aia_core.planning.targets import GOAL, STATE, determinant, nearest_open, predict, sense
from aia_core.world.lattice import Field

# Columns of `_Tree.links`, where -1 is none. For a node: CHILD is its newest, SIBLING the one before it, and PEER the
# next node of its group. For a group: its newest node, and its place in the list of those whose biased control is
# untried. For a depth: the head of that list. Then the counts, in row 0.
_PARENT, _CONTROL, _DEPTH, _CHILD, _SIBLING, _PEER = range(6)
_MEMBER, _IS_UNTRIED, _NEXT_UNTRIED, _FIRST_UNTRIED = range(6, 10)
_NODES, _GROUPS, _DEEPEST, _BEST = range(10, 14)
_UNFINISHED = 0.2  # steps charged at each step, for each nat by which the target is still short of its goal


class _Tree(NamedTuple):
    links: Ints  # see the columns above
    states: Floats  # of each node's targets
    costs: Floats  # of each node; the last is the best plan's
    poses: Floats  # of each group
    table: Ints  # a hash table of groups by pose, as rows of group and key
    nobody: Bools  # an empty mask, which these kernels cannot allocate


@inner_kernel
def _join_group(tree: _Tree, node: int, pose: Pose) -> None:
    """Adds a node to the group of nodes at `pose`, made if need be, and queues it to try the goal-directed control."""
    links, table, depth = tree.links, tree.table, tree.links[node, _DEPTH]
    key = round((pose[0] - tree.poses[0, 0]) * 1e6) * 73856093 ^ round((pose[1] - tree.poses[0, 1]) * 1e6) * 19349663
    key ^= round((math.cos(pose[2]) + 3 * math.sin(pose[2])) * 1e6) * 83492791
    slot = key % len(table)
    while table[slot, 0] >= 0 and table[slot, 1] != key:
        slot = (slot + 1) % len(table)
    if table[slot, 0] < 0:
        new = links[0, _GROUPS]
        table[slot, 0], table[slot, 1], links[0, _GROUPS] = new, key, new + 1
        tree.poses[new, 0], tree.poses[new, 1], tree.poses[new, 2] = pose
    group = table[slot, 0]
    links[node, _PEER], links[group, _MEMBER] = links[group, _MEMBER], node
    if links[group, _IS_UNTRIED] < 1:
        links[group, _IS_UNTRIED], links[group, _NEXT_UNTRIED] = 1, links[depth, _FIRST_UNTRIED]
        links[depth, _FIRST_UNTRIED], links[0, _DEEPEST] = group, max(links[0, _DEEPEST], depth)


@inner_kernel
def _evaluate(tree: _Tree, task: Task, node: int, new: int, pose: Pose, steps_on: float) -> tuple[float, bool]:
    """Fills in child `new`'s state and cost. Returns a lower bound on plans through it, and whether it is a goal."""
    targets, state = task.targets, tree.states[new]
    predict(targets, tree.states[node], state)
    sense(task.sensor, targets, state, pose, task.search.cautious)
    tree.costs[new], is_goal = tree.costs[node], True
    for k in range(len(targets)):
        tree.costs[new] += determinant(state, k)
        is_goal &= determinant(state, k) <= targets[k, GOAL]
    if not task.search.step_cost:
        return tree.costs[new], is_goal
    tree.costs[new] = tree.costs[node] + 1 + _UNFINISHED * math.log(max(determinant(state, 0) / targets[0, GOAL], 1.0))
    return tree.costs[new] + steps_on - (not is_goal), is_goal


@inner_kernel
def _extend(tree: _Tree, task: Task, group: int, control: int, pose: Pose, steps_on: float) -> int:
    """Gives each node at one pose (a `group`) a child at `pose`, by `control`. Returns the first to grow on, or -1."""
    links, costs, first, node = tree.links, tree.costs, -1, tree.links[group, _MEMBER]
    while node >= 0 and links[0, _NODES] < len(tree.states):
        new, twin = links[0, _NODES], links[node, _CHILD]
        while twin >= 0 and links[twin, _CONTROL] != control:
            twin = links[twin, _SIBLING]
        if twin < 0 and costs[node] < costs[-1]:
            bound, is_goal = _evaluate(tree, task, node, new, pose, steps_on)
            if bound < costs[-1]:  # costs only grow, so a dearer node leads nowhere
                links[new, _PARENT], links[new, _CONTROL], links[new, _DEPTH] = node, control, links[node, _DEPTH] + 1
                links[new, _SIBLING], links[node, _CHILD], links[0, _NODES] = links[node, _CHILD], new, new + 1
                if is_goal:
                    links[0, _BEST], costs[-1] = new, bound
                else:
                    _join_group(tree, new, pose)
                    first = new if first < 0 else first
        node = links[node, _PEER]
    return int(first)


@inner_kernel
def _sample(tree: _Tree, task: Task, fenced: Motion, field: Field | None, random: Ints) -> None:
    """Grows the tree from random poses by random controls. The first samples head for the goal, so a plan exists."""
    links, search, is_rollout = tree.links, task.search, True
    unfenced = Motion(fenced.controls, fenced.walls, fenced.fences[:0], fenced.stride)
    for _ in range(search.samples):
        while links[0, _DEEPEST] >= 0 and links[links[0, _DEEPEST], _FIRST_UNTRIED] < 0:
            links[0, _DEEPEST] -= 1
        depth = links[0, _DEEPEST]
        is_deepest = depth >= 0 and (is_rollout or uniform(random) < search.p_group)
        group = links[depth, _FIRST_UNTRIED] if is_deepest else below(random, links[0, _GROUPS])
        motion = fenced if group == 0 else unfenced
        x, y, heading = pose = tree.poses[group, 0], tree.poses[group, 1], tree.poses[group, 2]
        if is_rollout or uniform(random) < search.p_control:
            if is_deepest:
                links[depth, _FIRST_UNTRIED], links[group, _IS_UNTRIED] = links[group, _NEXT_UNTRIED], 0
            state, k = tree.states[links[group, _MEMBER]], 0
            if determinant(state, 0) <= task.targets[0, GOAL]:
                k = max(nearest_open(task.targets, state, tree.nobody, x, y), 0)
            if k == 0:
                control = biased_control(task, motion, field, state, k, pose)
            else:
                control = biased_control(task, motion, None, state, k, pose)
        else:
            control = below(random, len(motion.controls))
        end, child = after(motion.controls, control, pose), -1
        if can_apply(motion, control, pose):
            steps_on = steps_to_next(search, motion, control, end[0], end[1], math.cos(heading), math.sin(heading))
            child = _extend(tree, task, group, control, end, steps_on)
        is_rollout = is_rollout and child >= 0 and tree.costs[-1] == np.inf
        if is_rollout:
            links[0, _BEST] = child


def _new_tree(targets: Floats, start: Pose, room: int) -> _Tree:
    """Allocates a tree with `room` for so many nodes, which holds only its root, at `start`."""
    links, states = np.full((room + 1, _BEST + 1), -1), np.empty((room, len(targets), STATE))
    tree = _Tree(links, states, np.zeros(room + 1), np.empty((room, 3)), np.full((4 * room, 2), -1), np.zeros(0, bool))
    links[0, [_DEPTH, _MEMBER, _FIRST_UNTRIED, _DEEPEST, _BEST]], links[0, [_IS_UNTRIED, _NODES, _GROUPS]] = 0, 1
    states[0], tree.poses[0] = targets[:, :STATE], start
    tree.costs[0], tree.costs[-1] = sum(xx * yy - xy * xy for _, _, xx, xy, yy in states[0].tolist()), np.inf
    return tree


def grow(task: Task, motion: Motion, field: Field, start: Pose, random: Ints) -> tuple[Ints, float]:
    """Grows a tree from `start`. Returns the cheapest controls found that finish every target, and their cost.

    If the samples run out first, it returns the biased controls and an infinite cost. `field` leads to target 0, and
    the fences bind the first step only.
    """
    tree = _new_tree(task.targets, start, 2 * task.search.samples + 1)
    _sample(tree, task, motion, field if len(field.distance) else None, random)
    path = [tree.links[0, _BEST]]
    while path[-1] > 0:
        path.append(tree.links[path[-1], _PARENT])
    return tree.links[path[-2::-1], _CONTROL], float(tree.costs[-1])

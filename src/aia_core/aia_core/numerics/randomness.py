"""Random numbers keyed by seed, purpose, robot and step, so that no order of events changes them."""

import math
from enum import IntEnum

import numpy as np

from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Ints


class Purpose(IntEnum):
    """What a random stream is for. Each use has its own, so that extra draws in one never change another."""

    STARTS = 1
    MEANS = 2
    TRUTHS = 3
    DRIFT = 4
    SENSOR = 5
    TREE = 6
    ROUTES = 7
    PARTICLES = 8
    HEIGHTS = 9
    RADIOS = 10
    FADE = 11
    POSE_ERROR = 12
    PLACES = 13
    TOURS = 14
    UNSTATED = 15
    SHADOWING = 16
    DRIFTERS = 17


def generator(seed: int, purpose: Purpose, *keys: int) -> np.random.Generator:
    """Return a numpy generator that depends only on the seed, the purpose and `keys`, such as a robot and a step."""
    return np.random.default_rng([seed, int(purpose), *keys])


@kernel
def scramble(value: int) -> int:
    """Hash a 64-bit integer with the SplitMix64 finaliser."""
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@kernel
def stream(seed: int, purpose: int, robot: int, step: int) -> Ints:
    """Return a generator's state, (1,), for the draws below. It is cheap enough to make for each robot and step."""
    state = np.empty(1, np.int64)
    state[0] = scramble(scramble(scramble(scramble(seed + 1) + purpose) + robot) + step)
    return state


@kernel
def uniform(state: Ints) -> float:
    """Draw uniformly from [0, 1), and advance the generator's `state` in place."""
    state[0] += 0x1E3779B97F4A7C15
    return (scramble(state[0]) & (2**53 - 1)) / 2.0**53


@kernel
def below(state: Ints, count: int) -> int:
    """Draw an integer uniformly from 0 to `count` - 1, and advance the generator's `state`."""
    return int(uniform(state) * count)


@kernel
def normal(state: Ints) -> float:
    """Draw from the standard normal distribution by the Box-Muller method, and advance the generator's `state`."""
    return math.sqrt(-2 * math.log(1 - uniform(state))) * math.cos(2 * math.pi * uniform(state))

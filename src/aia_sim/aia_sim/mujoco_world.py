"""A fleet of Fireflies as rigid bodies in MuJoCo, each following a trajectory. It needs no ROS."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import tostring

import numpy as np

from aia_core.flight.headings import Headings
from aia_core.flight.trajectory import Trajectory
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_sim import firefly, lee, rotors
from aia_sim.mjcf import import_mujoco, world_model

_PHYSICS_STEP = 0.004  # s, at most
_BATCH = 250  # physics steps whose targets are looked up at once
_GUST_TIME = 2.0  # s for which a gust lasts
_GUST_STREAM = 1000  # apart from the mission's own random streams
_SAME_CONTACT = 0.5  # s; a pair that touches again sooner is still bouncing


class Contact(NamedTuple):
    time: float
    robot: str
    other: str  # a robot, or "an obstacle"


class Fleet:
    def __init__(self, problem: Problem, time: float = 0.0, seed: int = 0) -> None:
        """Build the MuJoCo world at `time` [s], with each drone at its start, rotors off. `seed` draws the gusts."""
        self._mujoco, self._body_names, count = import_mujoco(), ("an obstacle", *problem.names), len(problem.names)
        self._model = self._mujoco.MjModel.from_xml_string(tostring(world_model(problem), encoding="unicode"))
        self._data = self._mujoco.MjData(self._model)
        self.time = time
        self.poses: Floats = self._data.qpos.reshape(count, 7)  # position, then a quaternion with w first
        self.twists: Floats = self._data.qvel.reshape(count, 6)  # velocity in the map frame, rates in the body's
        self.spins = np.zeros((count, len(firefly.ROTORS)))  # rad/s
        self.contacts: list[Contact] = []  # all but those with the ground
        self._wrenches = self._data.qfrc_applied.reshape(count, 6)
        self._demands, self._yaws = np.zeros_like(self.spins), problem.starts[:, 2:] * (1, 0)
        self._trajectories: dict[int, Trajectory] = {}
        self._headings: dict[int, Headings] = {}
        self._armed = np.zeros(count, bool)
        self._touched_at: dict[tuple[int, int], float] = {}
        self._flight, self._random = problem.settings.flight, np.random.default_rng([seed, _GUST_STREAM])
        self._gusts = self._random.normal(0, self._flight.gusts, (count, 2))
        self._apply_rotor_forces(np.zeros((count, 3, 3)), self._gusts, 0.0)  # compiles now, rather than in mid-air

    def follow(self, robot: int, trajectory: Trajectory) -> None:
        """Make a drone track `trajectory`. Its rotors are off until its first."""
        self._trajectories[robot], self._armed[robot] = trajectory, True

    def face(self, robot: int, headings: Headings) -> None:
        """Make a drone turn to `headings`. Until then it keeps the heading that it started with."""
        self._headings[robot] = headings

    def cut_thrust(self, robot: int) -> None:
        self._armed[robot] = False

    def body_twist(self, robot: int) -> tuple[Floats, Floats]:
        """Return a drone's linear and angular velocity, each (3,) in the body frame."""
        return np.array(lee.body_axes(*self.poses[robot, 3:])) @ self.twists[robot, :3], self.twists[robot, 3:].copy()

    def advance(self, until: float) -> None:
        """Run the controllers and the physics up to the time `until` [s], noting any contacts."""
        if until <= self.time:
            return
        steps = max(math.ceil((until - self.time) / _PHYSICS_STEP - 1e-3), 1)
        self._model.opt.timestep = step = (until - self.time) / steps
        for first in range(0, steps, _BATCH):
            times = self.time + step * np.arange(first, min(first + _BATCH, steps))
            batch = zip(times, self._targets(times), self._draw_winds(len(times), step), strict=True)
            for time, targets, winds in batch:
                for robot, headings in self._headings.items():
                    self._yaws[robot] = headings.at(time), headings.rate_at(time)
                self._apply_rotor_forces(targets, winds, step)
                self._mujoco.mj_step(self._model, self._data)
                if self._data.ncon:
                    self._note_contacts(float(time))
        self.time = until

    def _apply_rotor_forces(self, targets: Floats, winds: Floats, step: float) -> None:
        """Run the controller and the motors for `step` seconds, and set the force and torque on each body."""
        lee.control(self.poses, self.twists, targets, self._yaws, self._armed, self._demands)
        rotors.update_speeds(self.spins, self._demands, step)
        rotors.compute_wrenches(self.poses, self.twists, self.spins, winds, self._wrenches)

    def _targets(self, times: Floats) -> Floats:
        """Return the state that each drone is to track at each of `times`, (times, drones, 3, 3)."""
        targets = np.zeros((len(times), len(self.poses), 3, 3))
        both = np.array([times, times + firefly.TILT_LAG])
        for robot, trajectory in self._trajectories.items():
            now, soon = trajectory.at(both)
            targets[:, robot] = now
            targets[:, robot, 2, :2] = soon[:, 2, :2]  # thrust answers at once, but tilting takes time
        return targets

    def _draw_winds(self, steps: int, step: float) -> Floats:
        """Return the wind (steps, drones, 2) [m/s]: the steady wind plus each drone's own Gauss-Markov gusts."""
        winds = np.zeros((steps, *self._gusts.shape))
        if self._flight.gusts:
            kept = math.exp(-step / _GUST_TIME)
            kicks = self._random.normal(0, self._flight.gusts * math.sqrt(1 - kept**2), winds.shape)
            for index, kick in enumerate(kicks):
                winds[index] = self._gusts = kept * self._gusts + kick
        return winds + self._flight.wind

    def _note_contacts(self, time: float) -> None:
        geoms = self._data.contact.geom
        for pair in self._model.geom_bodyid[geoms[geoms.all(axis=1)]].tolist():
            other, body = sorted(pair)
            if time - self._touched_at.get((body, other), -math.inf) > _SAME_CONTACT:
                self.contacts.append(Contact(time, self._body_names[body], self._body_names[other]))
            self._touched_at[body, other] = time

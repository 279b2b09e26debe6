"""One of our robots as a Stone Soup sensor: its moves are the actions, and it measures ranges."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.sensor.sensor import Sensor
from stonesoup.sensormanager.action import Action, ActionableProperty, ActionGenerator
from stonesoup.types.array import StateVector
from stonesoup.types.detection import TrueDetection

from aia_core.models.messages import NO_FENCES
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.planning.motion import BULGE, FORWARD, LEFT, TURN, controls_for, is_safe, moved

Pose = tuple[float, float, float]
SPOT_TURNS, ARC_TURNS = (0, 90), (0, 30, 80, 160)  # degrees a step, to either side


class Vehicle:
    """The limits that every robot shares. The managers copy sensors all the time, but need not copy this."""

    def __init__(self, problem: Problem) -> None:
        self.sensor, self.stride, self._walls = problem.kernels[0], problem.stride, problem.space.walls
        self._slope, self.floor = problem.sensors[0].noise_slope, problem.sensors[0].noise_floor
        controls = controls_for(problem)
        degrees = np.abs(np.degrees(controls[:, TURN])).round()
        drives = np.hypot(controls[:, FORWARD], controls[:, LEFT]) > 0
        self._controls = controls[np.where(drives, np.isin(degrees, ARC_TURNS), np.isin(degrees, SPOT_TURNS))]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Vehicle":
        return self

    def moves(self, pose: Pose) -> Iterator[Pose]:
        """Yield each pose that one step from `pose` can reach without touching a wall."""
        x, y, heading = pose
        for index, control in enumerate(self._controls):
            to_x, to_y = moved(self._controls, index, x, y, math.cos(heading), math.sin(heading))
            if is_safe(self._walls, NO_FENCES, x, y, to_x, to_y, control[BULGE]):
                yield to_x, to_y, heading + float(control[TURN])

    def variance(self, squared_distance: Any, spread: Any) -> Any:
        """Return a range's variance, averaged over a covariance whose trace is `spread`, as our own tree does."""
        return np.maximum(self.floor**2, self._slope**2 * (squared_distance + spread))


class Move(Action):
    """The action of going to the pose `target_value`."""

    def act(self, current_time: datetime, timestamp: datetime, init_value: Pose, **kwargs: Any) -> Any:
        return self.target_value


class Moves(ActionGenerator):
    """All the moves that a robot can make in one step. The default is to stand still."""

    owner: Any = Property(doc="The robot")

    def __iter__(self) -> Iterator[Move]:
        for pose in self.owner.vehicle.moves(self.current_value):
            yield Move(generator=self, end_time=self.end_time, target_value=pose)

    def __contains__(self, item: Move) -> bool:
        return any(move.target_value == item.target_value for move in self)

    @property
    def default_action(self) -> Move:
        return Move(generator=self, end_time=self.end_time, target_value=self.current_value)


class Range(NonLinearGaussianMeasurement):
    """The measurement model h(x) = |x - origin|, for a landmark at x."""

    origin: Floats = Property(doc="Where the robot is")

    @property
    def ndim_meas(self) -> int:
        return 1

    def function(self, state: Any, noise: Any = False, **kwargs: Any) -> StateVector:
        return StateVector([math.dist(state.state_vector.ravel(), self.origin)])

    def jacobian(self, state: Any, **kwargs: Any) -> Floats:
        offset = np.asarray(state.state_vector).ravel() - self.origin
        return np.asarray(offset[None] / max(math.hypot(*offset), 1e-9))


class Robot(Sensor):
    vehicle: Vehicle = Property(doc="Its limits")
    pose: Pose = ActionableProperty(generator_cls=Moves, doc="x, y and heading")

    @property
    def measurement_model(self) -> Range:
        return self._range_model(self.vehicle.floor**2)

    def _range_model(self, variance: float) -> Range:
        return Range(ndim_state=2, mapping=(0, 1), noise_covar=np.array([[variance]]), origin=np.array(self.pose[:2]))

    def measure(self, ground_truths: Any, noise: Any = False, **kwargs: Any) -> set[TrueDetection]:
        """Return the ranges that a reward should expect. The real ones come from the shared simulator."""
        detections = set()
        for state in ground_truths:
            distance = math.dist(state.state_vector.ravel(), self.pose[:2])
            if distance <= self.vehicle.sensor.range:
                model = self._range_model(self.vehicle.variance(distance**2, state.metadata["spread"]))
                detections.add(
                    TrueDetection(
                        [distance], measurement_model=model, timestamp=state.timestamp, groundtruth_path=state
                    )
                )
        return detections

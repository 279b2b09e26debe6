"""Converts between the core's types and ROS messages.

`X_message` builds a message, stamped in nanoseconds. `X_from` checks one that has come in, and raises `Malformed`.
"""

import math
from array import array
from typing import Any

import numpy as np
from aia_msgs import msg
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Quaternion, Transform, Twist, Vector3
from nav_msgs.msg import OccupancyGrid, Odometry
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from aia_core import limits
from aia_core.estimation.roster import is_id
from aia_core.flight.headings import Headings
from aia_core.flight.trajectory import Trajectory
from aia_core.models.messages import (
    UNLISTED,
    Belief,
    Findings,
    Order,
    Plan,
    Role,
    Scans,
    Status,
    figure_key,
    snap_poses,
)
from aia_core.models.problem import Problem
from aia_core.models.territory import Territory
from aia_core.numerics.arrays import Floats
from aia_core.sensing.sensor import Sensor
from aia_core.world.area import Raster
from aia_ros.topics import FRAME

SECOND = 10**9


class Malformed(ValueError):
    """A message that cannot be right. The node drops it and goes on."""


def require(condition: Any, cause: str) -> None:
    """Raise `Malformed(cause)` unless `condition` holds."""
    if not condition:
        raise Malformed(cause)


def require_map_frame(message: Any) -> None:
    require(message.header.frame_id in (FRAME, ""), f"its frame is not '{FRAME}'")


def nanoseconds(stamp: Time | Duration) -> int:
    return int(stamp.sec * SECOND + stamp.nanosec)


def time_message(stamp: int) -> Time:
    """Convert nanoseconds to a ROS time."""
    return Time(sec=stamp // SECOND, nanosec=stamp % SECOND)


def header(stamp: int) -> Header:
    """Return a header in the map frame, for a stamp in nanoseconds."""
    return Header(stamp=time_message(stamp), frame_id=FRAME)


def flat(values: Any) -> array:
    """Return the values, row after row, as the float64 array that a message's field takes."""
    return array("d", np.asarray(values, float).tobytes())


def finite_rows(
    values: Any, width: int, name: str, rows: int | None = None, most: float = 10 * limits.METRES
) -> Floats:
    """Return a flat field as (rows, width). Raise `Malformed` if its length is wrong or a magnitude reaches `most`."""
    numbers = np.array(values, float)
    require(numbers.size % width == 0 and rows in (None, numbers.size // width), f"{name} has the wrong length")
    require((np.abs(numbers) < most).all(), f"{name} is not finite")
    return numbers.reshape(-1, width)


def xyz(vector: Any) -> Floats:
    return np.array([vector.x, vector.y, vector.z])


def finite_xyz(vector: Any, name: str = "the position") -> Floats:
    """Return a message's x, y, z as (3,), or raise `Malformed` if one is not finite or is absurdly large."""
    return finite_rows(xyz(vector), 3, name)[0]


def set_xyz(vector: Any, values: Any) -> None:
    vector.x, vector.y, vector.z = map(float, values)


def yaw_quaternion(heading: float) -> Quaternion:
    return Quaternion(z=math.sin(heading / 2), w=math.cos(heading / 2))


def yaw_of(q: Quaternion) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def planar_pose(position: Any, orientation: Quaternion) -> Floats:
    """Return x, y [m] and heading [rad], checked, and rounded as the core rounds poses."""
    return snap_poses(finite_rows([position.x, position.y, yaw_of(orientation)], 3, "the pose")[0])


def reading_field(sensor: Sensor) -> tuple[str, int]:
    """Return the `RangeScan` field that holds this sensor's readings, and how many numbers make one reading."""
    if len(sensor.columns()) > 1:
        return "offsets", 2
    return "ranges" if sensor.is_metric else "readings", 1


def scan_message(scan: Scans, problem: Problem, stamp: int) -> msg.RangeScan:
    unlisted = iter(scan.unlisted)
    ids = [next(unlisted) if i == UNLISTED else problem.priors.ids[i] for i in scan.landmarks.tolist()]
    message = msg.RangeScan(header=header(stamp), step=scan.step, landmark_ids=ids)
    set_xyz(message.pose.position, (*scan.poses[0, :2], scan.heights[0]))
    message.pose.orientation = yaw_quaternion(scan.poses[0, 2])
    field, width = reading_field(problem.sensors[problem.sensor_of[scan.robots[0]]])
    setattr(message, field, flat(scan.values[:, :width]))
    return message


def scan_from(message: msg.RangeScan, robot: int, problem: Problem) -> Scans:
    """Check and convert one robot's scan. Repeated ids are dropped, and unlisted ones unless they may be discovered."""
    require(0 <= message.step <= problem.settings.max_steps, f"there is no step {message.step}")
    require_map_frame(message)
    sensor, values = problem.sensors[problem.sensor_of[robot]], np.zeros((len(message.landmark_ids), 2))
    field, width = reading_field(sensor)
    values[:, :width] = finite_rows(getattr(message, field), width, field, len(values))
    require(field != "ranges" or (values > -sensor.range).all(), "a range is negative")  # noise can dip below zero
    row_of: dict[str, int] = {}
    for row, name in enumerate(message.landmark_ids):
        row_of.setdefault(name, row)
    listed = sorted(row_of.keys() & problem.index_of.keys(), key=problem.index_of.__getitem__)
    unlisted = tuple(name for name in row_of if problem.discovers and name not in problem.index_of)
    landmarks = np.array([problem.index_of[name] for name in listed] + [UNLISTED] * len(unlisted), np.int64)
    values = values[[row_of[name] for name in (*listed, *unlisted)]]
    pose = planar_pose(message.pose.position, message.pose.orientation)
    bounds = problem.space.bounds
    away = np.abs(pose[:2] - np.clip(pose[:2], bounds[:2], bounds[2:])).max()
    require(away < (bounds[2:] - bounds[:2]).max(), "its pose is far outside the world")
    height = finite_rows([message.pose.position.z or problem.ground.flight_z(pose)], 1, "the height")[0].round(6)
    first = np.array([0, len(landmarks)])
    return Scans(message.step, np.array([robot]), pose[None], height, first, landmarks, values, unlisted)


def belief_message(belief: Belief, problem: Problem, stamp: int) -> msg.Belief:
    findings = belief.findings
    return msg.Belief(
        header=header(stamp),
        step=belief.step,
        landmark_ids=belief.ids,
        means=flat(belief.mean),
        covariances=flat(belief.covariance),
        foci=flat(belief.focus),
        statuses=belief.status.tolist(),
        wanted=belief.wanted.tolist(),
        ambiguous=belief.ambiguous.tolist(),
        robot_poses=flat(belief.poses),
        robot_steps=belief.heard_at.tolist(),
        calibration_names=list(findings.calibration),
        calibration_values=flat(list(findings.calibration.values())),
        heights=flat(findings.heights[:, 0]),
        height_sigmas=flat(findings.heights[:, 1]),
        offsets=flat(findings.offsets[:, 0]),
        offset_sigmas=flat(findings.offsets[:, 1]),
        reasons=findings.reasons,
        unplaced=belief.unplaced.tolist(),
        searching=belief.searching,
        search_names=list(findings.search),
        search_values=flat(list(findings.search.values())),
        search_reason=findings.search_reason,
        batteries=flat(belief.batteries),
        homing=belief.homing,
        fixed_at=flat(findings.fixed_at),
        other_offsets=flat(findings.offsets[:, 2:]),
    )


def _means_and_sigmas(means: Any, sigmas: Any, name: str, otherwise: Floats) -> Floats:
    """Return checked rows of (mean, sigma), (n, 2), or `otherwise` if the message gave no means."""
    if not len(means):
        return otherwise
    require(len(sigmas) == len(otherwise) and (np.array(sigmas) >= 0).all(), f"the sigmas of {name} are wrong")
    return np.column_stack([finite_rows(means, 1, name, len(otherwise)), sigmas])


def _checked_values_by_name(names: Any, values: Any, name: str) -> dict[str, float]:
    return dict(zip(names, finite_rows(values, 1, name, len(names))[:, 0].tolist(), strict=True))


def _findings_from(message: msg.Belief, heights: Floats, problem: Problem) -> Findings:
    """Check and convert a belief's heights, offsets, calibration and reasons. An estimator may leave any out."""
    calibration = _checked_values_by_name(message.calibration_names, message.calibration_values, "calibration_values")
    sensors = len(problem.sensors)
    positive = [figure_key(k, key) for k in range(sensors) for key in ("reach", "noise_factor")]
    positive += [figure_key(k, "scale") for k, sensor in enumerate(problem.sensors) if sensor.is_metric]
    require(all(calibration.get(key, 1) > 0 for key in positive), "a calibration is zero")
    require(len(message.fixed_at) in (0, len(heights)) and not np.isnan(message.fixed_at).any(), "fixed_at is wrong")
    offsets = np.zeros((len(heights), 2 * sensors))
    offsets[:, :2] = _means_and_sigmas(message.offsets, message.offset_sigmas, "offsets", offsets[:, :2])
    if len(others := message.other_offsets):
        offsets[:, 2:] = finite_rows(others, max(2 * sensors - 2, 1), "other_offsets", len(heights) * (sensors > 1))
    require(len(message.reasons) in (0, len(heights)), "reasons has the wrong length")
    return Findings(
        _means_and_sigmas(message.heights, message.height_sigmas, "heights", heights),
        offsets,
        message.reasons or ("",) * len(heights),
        calibration,
        _checked_values_by_name(message.search_names, message.search_values, "search_values"),
        message.search_reason,
        list(message.fixed_at),
    )


def _ids_from(message: msg.Belief, problem: Problem) -> tuple[str, ...]:
    """Return a belief's landmark ids, checked to be the scenario's own followed by any valid discovered ones."""
    ids, listed = tuple(message.landmark_ids), problem.priors.ids
    discovered = ids[len(listed) :]
    require((ids[: len(listed)] if problem.discovers else ids) == listed, "its landmarks are not this scenario's")
    if discovered:
        require(len(set(ids)) == len(ids) <= limits.LANDMARKS and all(map(is_id, discovered)), "an id is not valid")
    return ids


def belief_from(message: msg.Belief, problem: Problem) -> Belief:
    ids, team = _ids_from(message, problem), len(problem.names)
    count, batteries = len(ids), problem.prior_belief().batteries
    flags = message.statuses, message.wanted, message.ambiguous
    status, wanted, ambiguous = (finite_rows(values, 1, "a list of flags", count)[:, 0] for values in flags)
    require(status.max(initial=0) <= max(Status), "a status is unknown")
    covariance = finite_rows(message.covariances, 4, "covariances", count, limits.METRES**2).reshape(-1, 2, 2)
    is_definite = (covariance[:, 0, 0] > 0) & (np.linalg.det(covariance) > 0)
    require(is_definite.all(), "a covariance is not positive definite")
    return Belief(
        message.step,
        finite_rows(message.means, 2, "means", count),
        covariance,
        finite_rows(message.foci, 2, "foci", count),
        status.astype(np.int64),
        wanted > 0,
        ambiguous > 0,
        finite_rows(message.robot_poses, 3, "robot_poses", team),
        finite_rows(message.robot_steps, 1, "robot_steps", team)[:, 0].astype(np.int64),
        _findings_from(message, problem.priors_for(ids).heights, problem),
        ids,
        finite_rows(message.unplaced or [0] * count, 1, "unplaced", count)[:, 0] > 0,
        finite_rows(message.batteries or batteries, 2, "batteries", len(batteries)),
        message.searching,
        message.homing,
    )


def order_message(order: Order, step: int, stamp: int) -> msg.Assignment:
    return msg.Assignment(
        header=header(stamp),
        step=step,
        role=int(order.role),
        targets=order.targets,
        in_sequence=order.in_sequence,
        station=flat(order.standoff or ()),
        path=flat(order.path),
        controls=order.controls,
        fences=flat(order.fences),
        route=flat(order.route),
    )


def role_from(value: int) -> Role:
    require(value <= max(Role), f"there is no role {value}")
    return Role(value)


def order_from(message: msg.Assignment, landmarks: int, controls: int) -> Order:
    """Check and convert an assignment. Its targets must be below `landmarks`, and its controls below `controls`."""
    require(all(0 <= target < landmarks for target in message.targets), "a target is unknown")
    require(all(0 <= control < controls for control in message.controls), "a control is unknown")
    station = finite_rows(message.station, 2, "station")
    return Order(
        role_from(message.role),
        tuple(message.targets),
        message.in_sequence,
        (station[0, 0], station[0, 1]) if len(station) else None,
        finite_rows(message.path, 2, "path"),
        tuple(message.controls),
        finite_rows(message.fences, 3, "fences"),
        finite_rows(message.route, 2, "route"),
    )


def plan_message(plan: Plan, scan: Scans, ids: tuple[str, ...], stamp: int) -> msg.Plan:
    """Return the message for a plan made at `scan`'s pose and step. `ids` names the belief's landmarks."""
    message = msg.Plan(header=header(stamp), step=scan.step, role=int(plan.role))
    message.target = ids[plan.target] if plan.target >= 0 else ""
    message.start, message.waypoints = flat(scan.poses[0]), flat(snap_poses(plan.waypoints))
    if plan.territory:
        message.centre, message.fences = map(flat, plan.territory)
    return message


def waypoints_from(message: msg.Plan) -> Floats:
    """Return a plan's x, y [m] and heading [rad] after each coming step, (n, 3), with n at least 1."""
    require(len(message.waypoints), "it has no waypoint")
    return finite_rows(message.waypoints, 3, "waypoints")


def territory_from(message: msg.Plan) -> Territory | None:
    """Return the region that a plan keeps its robot in, as a centre and half-planes, or None if it has none."""
    if not len(message.centre):
        return None
    return Territory(finite_rows(message.centre, 2, "centre", 1)[0], finite_rows(message.fences, 3, "fences"))


def trajectory_point(state: Floats, seconds: float, heading: float = 0.0) -> MultiDOFJointTrajectoryPoint:
    """Return the point `seconds` into a command. `state` is a position alone, (1, 3), or with derivatives, (3, 3)."""
    position, *derivatives = (Vector3(x=x, y=y, z=z) for x, y, z in np.asarray(state, float).tolist())
    point = MultiDOFJointTrajectoryPoint(transforms=[Transform(translation=position, rotation=yaw_quaternion(heading))])
    point.time_from_start.sec, point.time_from_start.nanosec = divmod(round(seconds * SECOND), SECOND)
    if derivatives:
        point.velocities, point.accelerations = ([Twist(linear=vector)] for vector in derivatives)
    return point


def command_message(points: list[MultiDOFJointTrajectoryPoint], stamp: int) -> MultiDOFJointTrajectory:
    return MultiDOFJointTrajectory(header=header(stamp), joint_names=["base_link"], points=points)


def rotation_of(q: Quaternion) -> Floats:
    """Return the (3, 3) rotation from the body frame to the map, or raise `Malformed` for a bad quaternion."""
    numbers = finite_rows([q.x, q.y, q.z, q.w], 4, "the orientation")[0]
    require(numbers @ numbers > 1e-6, "the orientation is zero")
    return np.asarray(Rotation.from_quat(numbers).as_matrix())


def _point_times(message: MultiDOFJointTrajectory, now: int) -> Floats:
    """Return each point's time [s] on the ROS clock. A command with a zero stamp and no frame starts at `now` [ns]."""
    require(message.points and all(point.transforms for point in message.points), "it has no points")
    start = (nanoseconds(message.header.stamp) or (0 if message.header.frame_id else now)) / SECOND
    times = start + np.array([nanoseconds(point.time_from_start) for point in message.points]) / SECOND
    require((np.diff(times) > 0).all(), "its times do not rise")
    return np.asarray(times)


def headings_from(message: MultiDOFJointTrajectory, now: int) -> Headings:
    times = _point_times(message, now)
    angles = finite_rows([yaw_of(point.transforms[0].rotation) for point in message.points], 1, "a heading")[:, 0]
    return Headings(times, np.unwrap(angles))


def trajectory_from(message: MultiDOFJointTrajectory, now: int) -> Trajectory:
    """Check and convert a command. Missing derivatives are zero, and one with no stamp starts at `now` [ns]."""
    times = _point_times(message, now)
    states = np.zeros((len(times), 3, 3))
    for state, point in zip(states, message.points, strict=True):
        state[0] = xyz(point.transforms[0].translation)
        for row, twists in ((1, point.velocities), (2, point.accelerations)):
            state[row] = xyz(twists[0].linear) if twists else 0
    return Trajectory(times, finite_rows(states, 9, "a point").reshape(-1, 3, 3))


def odometry_message(pose: Floats, linear: Any, angular: Any, frame: str, stamp: int) -> Odometry:
    """Return odometry from x, y, z and a quaternion (w first), (7,), and the velocities in the body `frame`."""
    odometry = Odometry(header=header(stamp), child_frame_id=frame)
    position, q = odometry.pose.pose.position, odometry.pose.pose.orientation
    position.x, position.y, position.z, q.w, q.x, q.y, q.z = pose.tolist()
    set_xyz(odometry.twist.twist.linear, linear)
    set_xyz(odometry.twist.twist.angular, angular)
    return odometry


def grid_message(values: np.ndarray, origin: Any, cell_size: float, stamp: int, yaw: float = 0.0) -> OccupancyGrid:
    """Return an occupancy grid of `values`, -1 to 100 by (row, column), whose first corner lies at x, y = `origin`."""
    grid = OccupancyGrid(header=header(stamp), data=array("b", values.astype(np.int8).tobytes()))
    grid.info.resolution, grid.info.origin.orientation = cell_size, yaw_quaternion(yaw)
    grid.info.height, grid.info.width = values.shape
    set_xyz(grid.info.origin.position, (*origin, 0))
    return grid


def grid_from(message: OccupancyGrid, raster: Raster) -> np.ndarray:
    """Return a grid's values by (row, column) of `raster`: 0 to 100 inside the area, and -1 outside it."""
    shape = raster.inside.shape
    is_ours = (message.info.height, message.info.width) == shape and len(message.data) == raster.inside.size
    require(is_ours, "its cells are not this scenario's")
    return np.where(raster.inside, np.frombuffer(message.data, np.int8).reshape(shape).clip(0, 100), np.int8(-1))

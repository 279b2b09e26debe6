"""Runs tiny missions to compile the kernels, before a ROS graph or a timer starts."""

from aia_core.loading.store import load_scenario
from aia_core.mission.loop import simulate
from aia_core.models.problem import Problem
from aia_core.scenario.schema import Scenario

_rehearsed: set[str] = set()


def rehearse(scenario: Scenario) -> None:
    """Compile what this scenario needs by simulating short missions with its sensor, planner and estimator.

    It does nothing if this process has already rehearsed a scenario of the same kind.
    """
    mobile = any(item.motion for item in scenario.landmarks.items or ())
    relayed = scenario.comms.period > 1
    settings = {"planner": scenario.planner, "estimator": scenario.estimator}
    tours = Problem(scenario).searches or scenario.robots.endurance is not None
    kind = repr((settings, mobile, relayed, [sensor.type for sensor in scenario.sensors], tours))
    if kind in _rehearsed:
        return
    _rehearsed.add(kind)
    if isinstance(scenario.sensor, list) or not scenario.sensor.is_metric:  # such sensors suit only their own world
        simulate(scenario.model_copy(update={"max_steps": min(scenario.max_steps, 30)}))
        return
    crowded = {"robots.count": 4, "landmarks.count": 2, "landmarks.region": [4.5, 3, 5.5, 5], "max_steps": 30}
    crowded["landmarks.height_sigma"] = 0.1
    in_the_open = {"robots.count": 3, "landmarks.count": 4, "landmarks.region": [1, 1, 2, 2], "max_steps": 20}
    drifting = {"landmarks.mobile.count": int(mobile), "landmarks.mobile.speed": 0.001, "comms.period": 1 + relayed}
    for name, overrides in (("door", crowded), ("mobile", in_the_open | drifting)):
        simulate(load_scenario(name, overrides | {"sensor.type": scenario.sensor.type}).model_copy(update=settings))
    if tours:
        field = {"world.bounds": [0, 0, 200, 300], "landmarks.area": None, "max_steps": 20}
        simulate(load_scenario("search", field | {"sensor.type": scenario.sensor.type, "planner.strategy": "team"}))

"""A tiny mission that compiles the hot loops once, before many processes would each do it."""

from aia_core.mission import simulate
from aia_core.scenario.schema import CommsSection, Scenario
from aia_core.scenario.store import load_scenario


def rehearse(scenario: Scenario) -> None:
    tiny = {"robots.count": 4, "landmarks.count": 2, "landmarks.region": [4.5, 3, 5.5, 5], "max_steps": 30}
    settings = {"planner": scenario.planner, "estimator": scenario.estimator, "comms": CommsSection()}
    simulate(load_scenario("door", tiny).model_copy(update=settings))

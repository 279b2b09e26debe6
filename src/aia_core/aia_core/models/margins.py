"""The room that is kept round a drone: its body, its tracking error, and the rounding of its trajectory."""

from aia_core.scenario.schema import Scenario

BODY_RADIUS = 0.315  # m, a Firefly's
# robots.radius holds the body and this much tracking error, which suits the simulators' controllers.
_BUILT_IN_MARGIN = 0.435
LEAST_RADIUS = BODY_RADIUS + _BUILT_IN_MARGIN
_ROUNDING = 0.75  # m of allowance that a wider margin leaves at least, so that waypoints are passed at speed
# PX4 strays a metre even in a hover. ArduCopter limits its own acceleration to 2.5 m/s^2, and falls metres behind a
# trajectory that asks for more.
_AUTOPILOT_DEFAULTS = {"tracking_margin": 2.0, "max_acceleration": 2.0}


def tracking_margin(scenario: Scenario) -> float:
    """The metres by which a drone may miss its setpoint."""
    return scenario.flight.tracking_margin or _BUILT_IN_MARGIN


def planning_radius(scenario: Scenario) -> float:
    """The radius that fences and clearances use: robots.radius, widened if it cannot hold the margin."""
    excess = tracking_margin(scenario) - _BUILT_IN_MARGIN
    needed = reserved(scenario) + min(excess, _ROUNDING) if excess > 0 else 0.0
    return max(scenario.robots.radius, round(needed, 6))


def reserved(scenario: Scenario) -> float:
    """The metres from its setpoint within which all of a drone stays: its radius plus the tracking margin."""
    return BODY_RADIUS + tracking_margin(scenario)


def allowance(scenario: Scenario) -> float:
    """The metres by which a trajectory may leave the straight line between two waypoints."""
    return max(planning_radius(scenario) - reserved(scenario), 0.0)


def for_autopilots(scenario: Scenario) -> Scenario:
    """The scenario with the flight limits that stock PX4 and ArduCopter need, wherever the scenario states none."""
    stated = scenario.flight.model_dump(exclude_unset=True, exclude_none=True)
    return scenario.updated("flight", **_AUTOPILOT_DEFAULTS | stated)

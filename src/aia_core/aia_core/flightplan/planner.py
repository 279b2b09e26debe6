"""From a brief to flights, and what to expect of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import shapely

from aia_core.errors import InputError
from aia_core.flightplan.airspace import FENCE_CORNERS, Airspace
from aia_core.flightplan.brief import Brief
from aia_core.flightplan.flight import Flight, vertical_seconds
from aia_core.flightplan.forecast import Forecast, places_in
from aia_core.flightplan.passes import Designer, Pass
from aia_core.flightplan.separation import BlockedError, separated
from aia_core.flightplan.sharing import share_out
from aia_core.models.endurance import PACE
from aia_core.numerics.arrays import Floats

_CEILING = 120.0  # m, the legal limit in most countries
_MOST_WAYPOINTS = 500  # that every autopilot can store
_NO_BATTERY = 1e7  # s
_ENOUGH = 0.95  # share of the places


@dataclass(frozen=True)
class Planned:
    brief: Brief
    airspace: Airspace
    flights: list[Flight]
    places: Floats  # where a landmark may be
    radii: Floats  # of the 95 % ellipse to expect at each; infinite where there would be none
    spacing: float  # of the places
    asked: float  # the radius that the scenario wants
    remarks: list[str]

    @property
    def share_met(self) -> float:
        """The fraction of the tested landmark positions that would be localised as accurately as asked."""
        return float((self.radii <= self.asked).mean())

    @property
    def seconds(self) -> float:
        """The time until the last drone is down, battery swaps included, with all flying at once."""
        swap, robots = self.brief.scenario.robots.swap_time, np.array([flight.robot for flight in self.flights])
        return float(np.bincount(robots, [flight.seconds + swap for flight in self.flights]).max() - swap)


def _flights(brief: Brief, airspace: Airspace, passes: list[Pass], team: list[int]) -> list[Flight]:
    """The team's flights. Detours and climbs are known only afterwards, so it retries until each fits a battery."""
    robots, vehicle = brief.scenario.robots, brief.vehicle
    limit = PACE * (robots.endurance or _NO_BATTERY)
    budget = limit - vertical_seconds(robots.altitude, vehicle)
    while budget > 0 and (shares := share_out(passes, airspace.pads, team, vehicle, budget)):
        flights = separated(shares, airspace, robots.altitude, vehicle)
        if not flights:
            raise BlockedError
        if (longest := max(flight.seconds for flight in flights)) <= limit:
            return flights
        budget -= min(max(longest - limit, 0.02 * budget), 0.1 * budget) + 1
    raise InputError(
        f"robots.endurance: {robots.endurance:g} s is too short to climb, reach any of the ground and land"
    )


def _flights_kept_apart(brief: Brief, airspace: Airspace, passes: list[Pass], remarks: list[str]) -> list[Flight]:
    """Flights for as many of the drones as can be kept apart; one always can. It adds to `remarks` if not for all."""
    ceiling, team = _CEILING if brief.scenario.robots.altitude <= _CEILING else np.inf, airspace.team
    if len(team) < len(airspace.pads):
        remarks.append(f"obstacles or the world's edge cut off {len(airspace.pads) - len(team)} of the starts")
    for count in range(len(team), 1, -1):
        with suppress(BlockedError):
            flights = _flights(brief, airspace, passes, team[:count])
            if all(flight.waypoints[:, 2].max() <= ceiling for flight in flights):
                break
    else:
        count, flights = 1, _flights(brief, airspace, passes, team[:1])
    if count < len(team):
        remarks.append(f"only {count} of the drones can be kept apart here; spread the starts out, in a row")
    return flights


def _cautions(planned: Planned, goal: float) -> Iterator[str]:
    """Warnings for the user about a plan whose passes aim for a 95 % radius of `goal` metres."""
    robots, airspace = planned.brief.scenario.robots, planned.airspace
    if goal > planned.asked:
        has_poor_poses = robots.position_sigma > planned.asked / 4
        cause = "robots.position_sigma" if has_poor_poses else "the sensor at this height and speed"
        yield f"{cause} cannot give {planned.asked:.2g} m, so these flights aim for {goal:.2g} m"
    elif planned.share_met < _ENOUGH:
        yield "some places are not heard often enough, or not from all round; fly lower or slower, or give more room"
    if (most := max(len(flight.waypoints) for flight in planned.flights)) > _MOST_WAYPOINTS:
        yield f"a flight has {most} waypoints, which a small autopilot cannot store; set robots.endurance"
    if (corners := shapely.get_num_coordinates([airspace.fence, *airspace.keep_out]).sum()) > FENCE_CORNERS:
        yield f"the geofence has {corners} corners, which a small autopilot cannot store; draw it more simply"
    if not robots.endurance:
        yield "no robots.endurance is given, so check the flights' times against your batteries"


def plan_flights(brief: Brief) -> Planned:
    """Designs passes for the brief's targets, shares them among the drones, and forecasts the accuracy."""
    scenario, airspace, remarks = brief.scenario, Airspace.of(brief.scenario), list(brief.remarks)
    if not brief.targets.area:
        return Planned(brief, airspace, [], np.zeros((0, 2)), np.zeros(0), 0.0, 0.0, remarks)
    designer = Designer(brief, airspace)
    if not (passes := designer.passes()):
        raise InputError("world: it keeps the drones out of hearing of all that is to be found")
    flights = _flights_kept_apart(brief, airspace, passes, remarks)
    forecast = Forecast(scenario, designer.reaches, places_in(brief.targets, designer.spacing)[0])
    for flight in flights:
        forecast.add_readings_along(flight.waypoints, flight.robot % len(scenario.sensors))
    planned = Planned(
        brief, airspace, flights, forecast.places, forecast.radii(), designer.spacing, designer.asked, remarks
    )
    remarks += _cautions(planned, designer.goal)
    return planned

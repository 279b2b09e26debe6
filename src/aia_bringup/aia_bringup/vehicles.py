"""The table of vehicles that `vehicle:=` chooses from. No other code asks which one was chosen.

Each takes `command/trajectory` and gives `odometry` in every robot's namespace, by itself or through a link node.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec

from aia_bringup.process import Process, Simulation
from aia_bringup.with_gazebo import check_gazebo, prepare_gazebo
from aia_core.errors import InputError
from aia_core.models.margins import for_autopilots
from aia_core.scenario.schema import Scenario
from aia_sim import firefly


@dataclass(frozen=True)
class Vehicle:
    flies: bool = True  # it takes off, follows a trajectory node and lands
    is_hardware: bool = False  # it runs on the wall clock, waits for /mission/start, and has real sensors by default
    has_own_clock: bool = False  # its simulator is a separate program, which publishes /clock even with clock:=wall
    has_window: bool = False
    link: str = ""  # the aia_flight executable that each robot runs to talk to it, if any
    link_parameters: Mapping[str, object] = field(default_factory=dict)
    # Returns the scenario with the limits that the vehicle needs.
    adapt: Callable[[Scenario], Scenario] = lambda scenario: scenario
    # Raises InputError if the simulator is not installed. Told whether lockstep is wanted, it returns whether it is on.
    check: Callable[[bool], bool] = lambda lockstep: lockstep
    # Writes the simulator's files, and returns its processes.
    simulator: Callable[[Simulation], list[Process]] = lambda _: []


def _simulator_node(executable: str, simulation: Simulation) -> list[Process]:
    """Return the one process of a simulator that is a node of aia_sim."""
    parameters = {"scenario": str(simulation.briefing), "seed": simulation.seed}
    timing = dict.fromkeys(("use_sim_time", "lockstep"), simulation.lockstep)
    return [Process("aia_sim", executable, parameters | timing | {"real_time_factor": simulation.real_time_factor})]


def _check_mujoco(lockstep: bool) -> bool:
    """Raise `InputError` if MuJoCo is not installed. It can always run in lockstep, so return `lockstep`."""
    if not find_spec("mujoco"):
        raise InputError("MuJoCo is not installed: pip install mujoco")
    return lockstep


VEHICLES = {
    "ideal": Vehicle(flies=False, simulator=partial(_simulator_node, "ideal_vehicles")),
    "mujoco": Vehicle(check=_check_mujoco, simulator=partial(_simulator_node, "mujoco_vehicles")),
    "gazebo": Vehicle(
        has_own_clock=True,
        has_window=True,
        link="gazebo_link",
        link_parameters={"velocity_lag": firefly.MASS / firefly.VELOCITY_GAIN, "drag": firefly.DRAG / firefly.MASS},
        check=check_gazebo,
        simulator=prepare_gazebo,
    ),
    "mavros": Vehicle(is_hardware=True, link="mavros_link", adapt=for_autopilots),
}

"""The launch arguments, and what follows from them."""

import os
from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from aia_bringup.vehicles import VEHICLES, Vehicle
from aia_core.errors import InputError
from aia_core.scenario.parse import describe_validation_error


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    scenario: str | None = Field(None, description="A file or a bundled name. Default: benchmark, or drones_small.")
    vehicle: Literal[tuple(VEHICLES)] = Field("ideal", description="What moves the robots.")  # type: ignore[valid-type]
    out: str = Field("", description="The run folder. Default: a new one in runs/.")
    seed: int | None = Field(None, description="Overrides the scenario's seed.")
    set: str = Field("", description="Scenario overrides, as in 'robots.count=5 planner.strategy=voronoi'.")
    rviz: bool = Field(False, description="Show the mission in RViz.")
    sensors: Literal["sim", "real"] | None = Field(None, description="Default: real with mavros, otherwise sim.")
    part: Literal["all", "station", "robot"] = Field("all", description="Which of the mission's nodes run here.")
    robot: str = Field("", description="This computer's robot, such as robot_2.")
    headless: bool = Field(False, description="Open no Gazebo window. With no display there is none anyway.")
    clock: Literal["sim", "wall"] = Field("sim", description="sim: simulated time. wall: real time, and nobody waits.")
    real_time_factor: float | None = Field(
        None,
        ge=0,
        description="The fastest that simulated time may run. Default: 1 in Gazebo's window, 5 with RViz, else any.",
    )
    robots_per_process: int = Field(
        0, ge=0, description="Robots whose nodes share a process. Default: the least that gives at most 24 processes."
    )
    autostart: bool = Field(True, description="Start without a call to /mission/start. Never with mavros.")
    params_file: str = Field("", description="A ROS parameter file for all nodes.")

    @classmethod
    def of(cls, arguments: Mapping[str, object]) -> "Options":
        """Validate launch arguments, or raise `InputError`. An empty one takes its default."""
        try:
            return cls.model_validate({key: value for key, value in arguments.items() if value != ""})
        except ValidationError as error:
            raise InputError(f"launch argument {describe_validation_error(error, cls)}") from None

    @property
    def traits(self) -> Vehicle:
        """Return the chosen vehicle's entry in the table of vehicles."""
        return VEHICLES[self.vehicle]

    @property
    def uses_sim_time(self) -> bool:
        """Return whether the nodes follow /clock: the vehicle's simulator has its own, or it waits for planners."""
        return self.traits.has_own_clock or self.lockstep

    @property
    def opens_window(self) -> bool:
        """Return whether the simulator has a window, the user wants it and there is a display."""
        return self.traits.has_window and not self.headless and bool(os.environ.get("DISPLAY"))

    @property
    def has_real_sensors(self) -> bool:
        return self.sensors == "real" or (self.sensors is None and self.traits.is_hardware)

    @property
    def is_local(self) -> bool:
        """Return whether all is simulated on this computer, so that no traffic should leave it."""
        return self.part == "all" and not self.has_real_sensors

    @property
    def lockstep(self) -> bool:
        """Return whether the simulated clock waits for the planners at each step."""
        return self.clock == "sim" and self.is_local and not self.traits.is_hardware

    def time_factor(self, robots: int) -> float:
        """Return the most simulated seconds for each wall second with so many robots, or 0 for no limit."""
        if self.real_time_factor or (self.real_time_factor == 0 and self.lockstep):
            return self.real_time_factor
        if self.traits.has_own_clock and not self.lockstep:  # slow enough that the links keep up
            return min(1.0, 4 * (os.cpu_count() or 2) / max(robots, 1))
        return 1.0 if self.opens_window else 5.0 * self.rviz

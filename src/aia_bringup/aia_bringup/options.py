"""The launch arguments."""

from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from aia_core.errors import InputError
from aia_core.scenario.parse import explain


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    scenario: str = Field("benchmark", description="A scenario file or a bundled name.")
    vehicle: Literal["ideal"] = Field("ideal", description="What moves the robots.")
    out: str = Field("", description="The run folder. Default: a new one in runs/.")
    seed: int | None = Field(None, description="Overrides the scenario's seed.")
    set: str = Field("", description="Scenario overrides, as in 'robots.count=5 planner.strategy=voronoi'.")
    rviz: bool = Field(False, description="Show the mission in RViz.")
    clock: Literal["sim", "wall"] = Field("sim", description="sim: simulated time. wall: real time, and nobody waits.")
    real_time_factor: float | None = Field(
        None, ge=0, description="The fastest that simulated time may run. Default: no limit, or 5 with RViz."
    )
    robots_per_process: int = Field(0, ge=0, description="Planners in one process. Default: 1 for up to 30 robots.")
    autostart: bool = Field(True, description="Start without a call to /mission/start.")
    params_file: str = Field("", description="A ROS parameter file for all nodes.")

    @classmethod
    def of(cls, arguments: Mapping[str, object]) -> "Options":
        try:
            return cls.model_validate({key: value for key, value in arguments.items() if value != ""})
        except ValidationError as error:
            raise InputError(f"launch argument {explain(error, cls)}") from None

    @property
    def pace(self) -> float:
        return 5.0 * self.rviz if self.real_time_factor is None else self.real_time_factor

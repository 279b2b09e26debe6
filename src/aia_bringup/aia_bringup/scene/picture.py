"""The whole picture. A part is built again only when what it shows has changed."""

from functools import partial

import numpy as np
from visualization_msgs.msg import Marker

from aia_bringup.scene.landmarks import GIVEN_UP, Landmarks
from aia_bringup.scene.layout import Layout
from aia_bringup.scene.panel import Panel, trouble_lines
from aia_bringup.scene.robots import Robots
from aia_bringup.scene.site import draw_site, draw_unsearched
from aia_bringup.scene.team import Team
from aia_core.models.messages import Belief
from aia_core.models.problem import Problem
from aia_core.output.scene import STATUS_STYLES


class Picture:
    def __init__(self, problem: Problem, flying: bool, symbol_size: float = 1.0) -> None:
        """Prepare every part of the mission's picture in RViz."""
        layout = Layout(problem.space.bounds)
        self.origin, self._names = layout.canvas.origin, problem.names
        self._robots = Robots(problem, layout, symbol_size, flying)
        self._landmarks, self._panel = Landmarks(problem, layout, symbol_size), Panel(layout)
        self._fixed = draw_site(problem, layout, flying)
        self._fixed += self._panel.legend(problem, self._robots.symbol, self._robots.enlargement)
        self._fixed += [self._panel.backdrop()] if problem.space.map else []
        self._belief: Belief | None = None
        self._estimates: list[Marker] = []
        self._draw_unsearched = partial(draw_unsearched, problem, layout)
        self._unsearched: list[Marker] = []
        if problem.searches:
            self.show_coverage(np.where(problem.raster.inside, 100, -1))

    def show_coverage(self, missed: np.ndarray) -> None:
        """Shade the ground still to search. `missed` is each cell's per cent chance that a tag there is unheard."""
        self._unsearched = [self._draw_unsearched(missed)]

    def draw(self, team: Team) -> list[Marker]:
        """Return every marker of the scene, for the team's latest state."""
        belief, faults = team.belief, team.faults()
        if belief is not self._belief:
            self._belief, self._estimates = belief, self._landmarks.draw(belief, self._robots.covered(team))
        troubles = [("mission", "not heard, so this picture may be old")] * team.mission_silent
        troubles += [(self._names[robot], cause) for robot, cause in faults.items()]
        troubles += [
            (self._landmarks.names[i], belief.findings.reasons[i] or STATUS_STYLES[belief.status[i]][0])
            for i in np.flatnonzero(np.isin(belief.status, GIVEN_UP)).tolist()
        ]
        troubles += [("search", reason)] if (reason := belief.findings.search_reason) else []
        return [
            *self._fixed,
            *self._unsearched,
            *self._estimates,
            *self._robots.draw(team, faults, self._landmarks.labels.taken),
            *self._panel.progress(team.status, belief, trouble_lines(troubles)),
        ]

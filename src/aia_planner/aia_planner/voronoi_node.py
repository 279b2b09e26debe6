"""Divides the landmarks by the scenario's strategy, and publishes each robot's assignment and the cells."""

from dataclasses import replace

import numpy as np
from aia_msgs import msg
from nav_msgs.msg import OccupancyGrid

from aia_core.assignment.cells import cell_outlines
from aia_core.assignment.dispatcher import Dispatcher
from aia_core.mission.warm_up import load_dispatcher
from aia_core.numerics.arrays import Floats
from aia_ros import convert, drawing, topics
from aia_ros.node import AiaNode


class VoronoiNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that turns each belief into every robot's order, by the scenario's strategy."""
        super().__init__("voronoi", namespace)
        load_dispatcher(self.problem)
        self._dispatcher = Dispatcher(self.problem)
        self._belief: msg.Belief | None = None
        self._priority: tuple[int, np.ndarray | None] = -1, None  # with its stamp
        self._assigned_at = -1
        self._assignments = self.advertise_to_all(topics.ASSIGNMENT)
        self._cells = self.advertise(topics.CELLS)
        self.follow_mission(self._assign_if_ready)
        self.listen(topics.BELIEF, self._store_belief_and_assign)
        if self.problem.searches:
            self.listen(topics.PRIORITY, self._store_priority_and_assign)

    def missing_topics(self) -> list[str]:
        """Return the topic, if any, whose belief, priority map or status the next orders are waiting for."""
        if self._belief is None:
            is_due = self.status.step >= 0 or not self.count_publishers(topics.BELIEF.name)
            return [topics.BELIEF.name] if is_due else []
        if self._lacks_priority(self._belief):
            return [topics.PRIORITY.name]
        return [topics.STATUS.name] if self.status.step < self._belief.step else []

    def _lacks_priority(self, belief: msg.Belief) -> bool:
        """Return whether a search's orders for this belief need a priority map that has not yet come."""
        is_needed = belief.searching and self.problem.searches and belief.step > self._assigned_at
        return bool(is_needed and self._priority[0] != convert.nanoseconds(belief.header.stamp))

    def _store_priority_and_assign(self, message: OccupancyGrid) -> None:
        self._priority = convert.nanoseconds(message.header.stamp), convert.grid_from(message, self.problem.raster)
        self._assign_if_ready()

    def _store_belief_and_assign(self, message: msg.Belief) -> None:
        convert.belief_from(message, self.problem)
        if self._belief is None or message.step > self._assigned_at:
            self._belief = message
            self._assign_if_ready()

    def _assign_if_ready(self) -> None:
        """Publish every robot's order for the current exchange, only once: two sets of fences need not agree."""
        problem, message, step = self.problem, self._belief, self.status.step
        if message is None or message.step != problem.network.last_briefing(step) or message.step <= self._assigned_at:
            return
        if self._lacks_priority(message):
            return
        belief, stamp = convert.belief_from(message, problem), convert.nanoseconds(message.header.stamp)
        self._assigned_at = self.figures["step"] = belief.step
        if problem.is_last(belief):
            return
        absent = [robot for robot in self.status.absent if 0 <= robot < len(problem.names)]
        orders = self._dispatcher.orders(replace(belief, priority=self._priority[1]), absent)
        for publisher, order in zip(self._assignments, orders, strict=True):
            publisher.publish(convert.order_message(order, belief.step, stamp))
        if self._cells.get_subscription_count() and not problem.searches:  # lanes have nothing to do with them
            self._publish_voronoi_cells(belief.poses[belief.heard_at == belief.step, :2])

    def _publish_voronoi_cells(self, positions: Floats) -> None:
        bounds = self.problem.space.bounds
        canvas, cells = drawing.Canvas(bounds), cell_outlines(positions, bounds) if len(positions) else []
        edges = drawing.segments(drawing.at_height(np.vstack([cell, cell[:1]]), 0) for cell in cells)
        # Dashed, to be told from walls and trails. A crowd's are longer, which bounds the message.
        dashes = drawing.dashes(edges, canvas.size * max(len(cells), 30) ** 0.5 / 700)
        self._cells.publish(canvas.edges("cells", dashes, canvas.size / 700, drawing.CELL_EDGE))

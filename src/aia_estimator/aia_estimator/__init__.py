"""The shared estimator node."""

from aia_ros.entry import executable

estimator = executable("aia_estimator.estimator_node:EstimatorNode")

"""The filter that each value of a scenario's `estimator.method` stands for."""

from aia_core.estimation.bayes import Bayes
from aia_core.estimation.ekf import Ekf
from aia_core.estimation.filter import Filter

FILTERS: dict[str, type[Filter]] = {"bayes": Bayes, "ekf": Ekf}

"""One kernel type for every sensor that is written as a formula. It calls the formula through its address.

The loops are therefore compiled once for all such sensors, and stay in the cache when a user edits their own.
"""

import math
import re
from collections import namedtuple
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import errors, types
from numba.extending import intrinsic

from aia_core.errors import InputError
from aia_core.jit.compiler import optimising_once
from aia_core.jit.kernels import inner_kernel
from aia_core.jit.progress import quietly
from aia_core.sensing.kernel import Offset, Prediction, Spread

_REAL = types.float64
_STEP = 1e-5  # of the distance, for a gradient by differences
_SIGMA_POINT = math.sqrt(3)  # sigmas out, at which differences match a Gaussian's fourth moment
_VALUE, _WITH_GRADIENT, _SIGMA = range(3)  # what a formula is asked for
_compiled: dict[tuple[type, str], Any] = {}  # never emptied, since kernels hold their addresses


class Outliers(NamedTuple):
    """An outlier's error is uniform from `low` to `high`, except that a share `lobe_share` are off by `lobe`."""

    low: float
    high: float
    lobe: float = 0.0
    lobe_share: float = 0.0


_Formula = types.UniTuple(_REAL, 5)(types.int64, _REAL, _REAL, _REAL, _REAL)


@intrinsic
def _call_address(_: Any, address: Any, what: Any, dx: Any, dy: Any, dz: Any, heading: Any) -> Any:
    """Generate the code that calls the compiled `_Formula` at `address` with the other arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, *taken = map(context.get_value_type, (_Formula.return_type, *_Formula.args))
        return builder.call(builder.inttoptr(arguments[0], ir.FunctionType(result, taken).as_pointer()), arguments[1:])

    return _Formula.return_type(types.int64, *_Formula.args), generate


@inner_kernel
def _evaluate(address: int, what: int, dx: float, dy: float, dz: float, heading: float) -> tuple[float, ...]:
    """Call a compiled formula, and return (value, its gradient in x, y and z, its scaled part).

    For `_VALUE` only the first is filled in. For `_SIGMA` it is the noise's sigma at the distance `dx`.
    """
    return _call_address(address, what, dx, dy, dz, heading)  # type: ignore[no-any-return,call-arg]


@inner_kernel
def wrapped(difference: float, period: float) -> float:
    """Wrap a difference into [-period / 2, period / 2). A period of 0 leaves it as it is."""
    return difference - period * math.floor(difference / period + 0.5) if period else difference


@inner_kernel
def _differences(
    address: int, period: float, offset: Offset, heading: float, middle: float, sx: float, sy: float
) -> tuple[float, float]:
    """Return the formula's first and second central differences along (sx, sy). `middle` is its value at `offset`."""
    (dx, dy, dz), sx, sy = offset, _SIGMA_POINT * sx, _SIGMA_POINT * sy
    ahead = wrapped(_evaluate(address, _VALUE, dx + sx, dy + sy, dz, heading)[0] - middle, period)
    behind = wrapped(_evaluate(address, _VALUE, dx - sx, dy - sy, dz, heading)[0] - middle, period)
    return (ahead - behind) / (2 * _SIGMA_POINT), (ahead + behind) / _SIGMA_POINT**2


class IndirectKernel(NamedTuple):
    """The `SensorKernel` that calls a sensor's compiled formula at `address`."""

    range: float
    address: int
    period: float
    no_reply: float
    outliers: Outliers

    def component_count(self) -> int:
        """Return 1, since each reading is a single number."""
        return 1

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction:
        """Return the expected reading and its derivatives."""
        value, gx, gy, gz, scaled = _evaluate(self.address, _WITH_GRADIENT, *offset, heading)
        return value, gx, gy, gz, 1.0, scaled

    def linearised(self, offset: Offset, heading: float, component: int, spread: Spread) -> tuple[float, float, float]:
        """Return the reading's slopes in x and y over a landmark's covariance, and the variance that they miss.

        They are differences across the ellipse, since the slope at its centre may hold for only a sliver of it.
        """
        a = math.sqrt(spread[0])
        b, c = spread[1] / a, math.sqrt(max(spread[2] - spread[1] ** 2 / spread[0], 1e-18))
        middle = _evaluate(self.address, _VALUE, *offset, heading)[0]
        first, first_bend = _differences(self.address, self.period, offset, heading, middle, a, b)
        second, second_bend = _differences(self.address, self.period, offset, heading, middle, 0.0, c)
        return (first - b * second / c) / a, second / c, (first_bend**2 + second_bend**2) / 2

    def innovation(self, reading: float, expected: float) -> float:
        """Return reading - expected, the short way round if readings wrap."""
        return wrapped(reading - expected, self.period)

    def noise_variance(self, squared_distance: float) -> float:
        """Return the variance of a reading's noise, at this squared slant distance."""
        return _evaluate(self.address, _SIGMA, math.sqrt(squared_distance), 0.0, 0.0, 0.0)[0] ** 2

    def outlier(self, draw: float) -> float:
        """Return the error of a simulated outlier, for a random draw that is uniform between 0 and 1."""
        low, high, lobe, share = self.outliers
        return lobe if draw < share else low + (high - low) * (draw - share) / (1 - share)

    def is_reply(self, first: float, second: float) -> bool:
        """Return False for the value by which a radio says that nothing answered."""
        return first != self.no_reply


def _constants_tuple(constants: dict[str, Any]) -> Any:
    """Return the numbers and lists of numbers among `constants` as a named tuple, which compiled code can read."""
    kept: dict[str, Any] = {key: value for key, value in constants.items() if isinstance(value, int | float)}
    for key, value in constants.items():
        if isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value):
            kept[key] = np.array(value, float)
    return cast(Any, namedtuple)("Keys", kept)(**kept)


def _jit(function: Callable[..., Any]) -> Any:
    """Make one of a sensor's methods callable from compiled code. It is not cached."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Any, numba).njit(**options)(function)


def _numerical_gradient(expected: Any, period: float) -> Callable[..., tuple[float, float, float]]:
    """Return a function that gives the gradient of `expected` in dx, dy and dz by central differences."""

    def gradient(keys: Any, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        step = _STEP * math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12
        gx = expected(keys, dx + step, dy, dz, heading) - expected(keys, dx - step, dy, dz, heading)
        gy = expected(keys, dx, dy + step, dz, heading) - expected(keys, dx, dy - step, dz, heading)
        gz = expected(keys, dx, dy, dz + step, heading) - expected(keys, dx, dy, dz - step, heading)
        return wrapped(gx, period) / (2 * step), wrapped(gy, period) / (2 * step), wrapped(gz, period) / (2 * step)

    return gradient


class _FormulaSensor(Protocol):
    """The parts of a `Sensor` that its kernel is made from. Its class holds the formulas."""

    period: ClassVar[float]
    no_reply: ClassVar[float]
    type: str
    range: float

    def constants(self) -> dict[str, Any]: ...

    def outliers(self) -> Outliers: ...

    @classmethod
    def writes(cls, method: str) -> bool: ...


def _compile_formula(sensor: _FormulaSensor) -> Any:
    """Compile the sensor's methods into one C function, which `_evaluate` can call by its address."""
    kind, keys = cast(Any, type(sensor)), _constants_tuple(sensor.constants())
    expected, sigma = _jit(kind.expected), _jit(kind.sigma)
    gradient = _jit(kind.gradient if kind.writes("gradient") else _numerical_gradient(expected, float(kind.period)))
    scaled = _jit(kind.scaled) if kind.writes("scaled") else expected

    def formula(what: int, dx: float, dy: float, dz: float, heading: float) -> tuple[float, ...]:
        if what == _SIGMA:
            return float(sigma(keys, dx)), 0.0, 0.0, 0.0, 0.0
        dx += 1e-9 * (dx == 0 and dy == 0)  # few formulas hold at the robot itself
        value = float(expected(keys, dx, dy, dz, heading))
        if what == _VALUE:
            return value, 0.0, 0.0, 0.0, 0.0
        gx, gy, gz = gradient(keys, dx, dy, dz, heading)
        return value, float(gx), float(gy), float(gz), float(scaled(keys, dx, dy, dz, heading))

    with optimising_once():
        return cast(Any, numba).cfunc(_Formula, error_model="numpy")(formula)


def _first_line(error: Exception) -> str:
    """Return the line of a numba error that says what is wrong."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()]  # numba may colour it
    return next((line for line in lines if line and not line.startswith("Failed in")), type(error).__name__)[:200]


def _check_formula(name: str, kernel: IndirectKernel) -> None:
    """Try a formula at random offsets, and raise an InputError if it gives no number or no noise.

    Compiled code raises nothing, so such a formula would spread NaN through every estimate.
    """
    random = np.random.default_rng(0)
    offsets = random.normal(size=(40, 3)) * np.geomspace(1e-3, 1, 40)[:, None] * min(kernel.range, 1e4)
    for (dx, dy, dz), heading in zip(offsets.tolist(), random.uniform(-math.pi, math.pi, 40).tolist(), strict=True):
        if not all(map(math.isfinite, kernel.predict((dx, dy, dz), heading, 0))):
            raise InputError(f"sensor.type: {name}: `expected` gives no number at ({dx:.3g}, {dy:.3g}, {dz:.3g})")
        if not 0 < kernel.noise_variance(dx * dx + dy * dy + dz * dz) < math.inf:
            raise InputError(f"sensor.type: {name}: `sigma` must be above zero at every distance")


@quietly()
def indirect_kernel(sensor: _FormulaSensor) -> IndirectKernel:
    """Return a sensor's kernel. Its formula is compiled and checked once for each class and set of constants."""
    key = type(sensor), repr(sensor.constants())
    if not sensor.writes("expected"):
        raise InputError(f"sensor.type: {sensor.type} has no method `expected`")
    try:
        formula = _compiled.get(key) or _compile_formula(sensor)
    except (errors.NumbaError, errors.UnsupportedBytecodeError, TypeError) as error:
        raise InputError(f"sensor.type: numba cannot compile {sensor.type}: {_first_line(error)}") from None
    outliers = Outliers(*map(float, sensor.outliers()))
    kernel = IndirectKernel(sensor.range, formula.address, float(sensor.period), float(sensor.no_reply), outliers)
    if key not in _compiled:
        _check_formula(sensor.type, kernel)
        _compiled[key] = formula
    return kernel

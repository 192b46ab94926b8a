"""Laws and diagrams as compiled code that the kernels call by address.

So the kernels are compiled once for all laws, and a user's own law costs only its own compilation.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable
from numba.np.unsafe import ndarray

from mesa_traffic.numerics.compiling import caching, kernel
from mesa_traffic.numerics.own_functions import as_it_stands
from mesa_traffic.numerics.state import Record
from mesa_traffic.physics.diagrams import EMPTY
from mesa_traffic.physics.driving import TABLE_POINTS
from mesa_traffic.physics.parameters import Formula, parameter_names

_REAL, _REALS = types.float64, types.CPointer(types.float64)
_intrinsic: Any = intrinsic
to_fixed_tuple: Any = ndarray.to_fixed_tuple


@_intrinsic
def _call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at ``address``, which returns a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from llvmlite import ir

        unpacked = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

    return _REAL(address, arguments), generate


@_intrinsic
def _reals(typing: Any, address: Any) -> Any:
    """An address as a pointer to floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(_REALS))

    return _REALS(address), generate


@kernel
def speed_at(curve: Record, density: float) -> float:
    """v*(r)."""
    return _call(curve.one, (density, _reals(curve.values)))


@kernel
def fill_speeds(curve: Record, densities: Any, speeds: Any, limit: float) -> None:
    """min(limit, v*(r)) for a run of cells, in one vectorized loop."""
    pointers = _reals(densities.ctypes.data), _reals(speeds.ctypes.data)
    _call(curve.many, (pointers[0], pointers[1], len(densities), limit, _reals(curve.values)))


@kernel
def call_law(
    rules: Record, gap: float, speed: float, ahead: float, local: tuple[float, float, float]
) -> float:
    """The law's value. ``local`` is the free speed, equilibrium speed and relaxation time at the vehicle."""
    return _call(rules.law, (gap, speed, ahead, local[0], local[1], local[2], _reals(rules.law_values)))


def _is_ours(formula: Formula | None) -> bool:
    return formula is None or (formula.__module__ or "").startswith("mesa_traffic.")


def current(formula: Any) -> Any:
    """What to compile for a formula: ours as it is, and a user's with the values that it reads today."""
    return formula if _is_ours(formula) else as_it_stands(formula)


def _compiled(function: Callable[..., float], arguments: tuple[Any, ...], formula: Formula | None) -> Any:
    # A user's function may read globals that change between runs, so only ours are kept on disk.
    ours = _is_ours(formula)
    with caching() as cached:
        return numba.cfunc(_REAL(*arguments), cache=cached and ours, error_model="numpy")(function)


@lru_cache(maxsize=64)
def _callable(formula: Formula) -> Any:
    return register_jitable(error_model="numpy")(formula) if _is_ours(formula) else formula


@lru_cache(maxsize=64)
def compiled_law(formula: Formula) -> Any:
    """The adapter between `call_law` and a law's own argument list."""
    names, law = parameter_names(formula, 3), _callable(formula)
    count = len(names)
    # What the law does not ask for goes to a spare place after its arguments.
    free, steady, relaxing = (
        names.index(name) if name in names else count
        for name in ("free_speed", "equilibrium_speed", "relaxation_time")
    )

    def adapter(
        gap: float,
        speed: float,
        ahead: float,
        free_speed: float,
        equilibrium: float,
        tau: float,
        address: Any,
    ) -> float:
        values = carray(address, count + 1)
        values[free], values[steady], values[relaxing] = free_speed, equilibrium, tau
        return law(gap, speed, ahead, *to_fixed_tuple(values, count))

    return _compiled(adapter, (*[_REAL] * 6, _REALS), formula)


def _tabulated(density: float, values: Any) -> float:
    place = min(max(density, 0.0), 1.0) * (TABLE_POINTS - 1)
    below = min(int(place), TABLE_POINTS - 2)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@lru_cache(maxsize=64)
def compiled_diagram(formula: Formula | None) -> tuple[Any, Any]:
    """The adapters behind `speed_at` and `fill_speeds`. With no formula, the values are a table."""
    tabulated, own = formula is None, not _is_ours(formula)
    count = 1 if formula is None else len(parameter_names(formula, 1))
    diagram = _callable(formula or _tabulated)

    def one(density: float, address: Any) -> float:
        if tabulated:
            return diagram(density, address)
        density = EMPTY if own and density == 0 else density
        return diagram(density, *to_fixed_tuple(carray(address, count), count))

    def many(densities: Any, speeds: Any, cells: int, limit: float, address: Any) -> float:
        values = to_fixed_tuple(carray(address, count), count)
        for cell in range(cells):
            density = EMPTY if own and densities[cell] == 0 else densities[cell]
            speed = diagram(density, address) if tabulated else diagram(density, *values)
            speeds[cell] = min(speed, limit)
        return 0.0

    return (
        _compiled(one, (_REAL, _REALS), formula),
        _compiled(many, (_REALS, _REALS, types.intp, _REAL, _REALS), formula),
    )

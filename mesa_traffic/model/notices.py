"""What to tell the user before a model is built."""

from collections.abc import Iterable

from mesa_traffic.numerics import compiling


def compiling_notice(solvers: Iterable[str]) -> str:
    """Why there will be a wait. Empty if there will be none."""
    if compiling.cache_folder() is None:
        return "Compiling the simulator. To skip this next time, name a writable folder in NUMBA_CACHE_DIR."
    return "Compiling the simulator. Later runs skip this." if any(map(compiling.is_cold, solvers)) else ""

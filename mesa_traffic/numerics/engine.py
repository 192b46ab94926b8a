"""The state of a run, with the compiled code that advances it."""

import numpy as np
from numba.core.errors import NumbaError
from numpy.typing import NDArray

from mesa_traffic.errors import InputError
from mesa_traffic.numerics.formulas import compiled_diagram, compiled_law
from mesa_traffic.numerics.state import Floats, Records, State
from mesa_traffic.physics.driving import Driving
from mesa_traffic.physics.parameters import arguments


class Engine:
    """The consistent scheme. Other solvers replace `advance`."""

    def __init__(self, state: State, driving: Driving) -> None:
        self.state, self.driving = state, driving
        self.rules = state.rules[0]
        self._link_formulas()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("rules", "_held")}

    def __setstate__(self, fields: dict[str, object]) -> None:
        vars(self).update(fields)
        self.rules = self.state.rules[0]
        self._link_formulas()  # addresses mean nothing in a copy

    def _link_formulas(self) -> None:
        driving, rules = self.driving, self.rules
        self._held: list[object] = []  # keeps alive what the addresses point to
        try:
            for name, curve in (("diagram", driving.diagram), ("equilibrium", driving.equilibrium)):
                (one, many), values = compiled_diagram(curve.formula), np.array([*curve.values, 0.0])
                rules[name] = (one.address, many.address, values.ctypes.data)
                self._held += [one, many, values]
            if rules["has_vehicles"]:
                law = compiled_law(driving.law.formula)
                known = {**driving.values, "equilibrium_speed": 0.0}
                values = np.array([*arguments(driving.law.formula, 3, known), 0.0])
                rules["law"], rules["law_values"] = law.address, values.ctypes.data
                self._held += [law, values]
        except NumbaError as error:
            lines = [line.strip() for line in str(error).splitlines()]
            cause = [line for line in lines if line.startswith(("Untyped", "Unknown", "Use of", "Cannot"))]
            raise InputError(
                "driver.law or traffic.diagram: numba cannot compile the function. Keep to arithmetic, "
                f"comparisons, min, max, and the functions of math and numpy. {' '.join(cause[:1])}"
            ) from None

    def advance(self, steps: int) -> None:
        """Take ``steps`` steps. With none, only bring speeds and labels up to date."""
        from mesa_traffic.numerics.consistent import advance

        advance(self.state, steps)

    def set_speeds(self, speed: Floats) -> None:
        """Start away from equilibrium, with this speed in each cell."""
        for cars in self.fleets():
            cars["speed"] = cars["own_speed"] = speed[cars["cell"]]

    def observe(self) -> tuple[Floats, NDArray[np.int32]]:
        """Each cell's speed and number of active vehicles."""
        from mesa_traffic.numerics.observing import observe

        cells = len(self.state.grid.density)
        speed, agents = np.zeros(cells), np.zeros(cells, dtype=np.int32)
        observe(self.state, speed, agents)
        return speed, agents

    def fleets(self) -> list[Records]:
        """Views of the active vehicles' rows, link by link."""
        links = self.state.links
        return [
            self.state.vehicles[row : row + n] for row, n in zip(links["row"], links["active"], strict=True)
        ]

    def vehicle_ids(self) -> list[NDArray[np.int64]]:
        """An id for each of those rows. It follows from the label, so a vehicle that comes back keeps it."""
        links, ids = self.state.links, []
        for index, cars in enumerate(self.fleets()):
            lap = links["labels"][index]
            ids.append((cars["label"] - 1) % lap + 1 if lap else cars["label"] * len(links) + index)
        return ids


class PublishedEngine(Engine):
    """The scheme of the paper."""

    def advance(self, steps: int) -> None:
        from mesa_traffic.numerics.published import advance

        edges = len(self.state.grid.edges)
        advance(self.state, steps, np.empty(edges), np.empty(edges))


ENGINES: dict[str, type[Engine]] = {"consistent": Engine, "published": PublishedEngine}

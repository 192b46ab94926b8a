"""Notes on a scenario that runs, but hardly as its author means it to."""

from collections.abc import Iterator

import numpy as np

from mesa_traffic.physics.driving import Driving
from mesa_traffic.scenario.driver import unused_keys
from mesa_traffic.scenario.initial import Initial
from mesa_traffic.scenario.mesh import Mesh
from mesa_traffic.scenario.problem import Problem
from mesa_traffic.scenario.schema import Settings

_NOTABLE_LOSS = 0.1


def caveats(settings: Settings, driving: Driving, mesh: Mesh, initial: Initial) -> Iterator[str]:
    if unused := unused_keys(settings):
        law = getattr(settings.driver.law, "__name__", settings.driver.law)
        note = f"the law {law} does not use {', '.join(f'driver.{key}' for key in unused)}."
        if "time_gap" in unused and settings.traffic.diagram == "greenshields":
            capacity = settings.show(driving.diagram.capacity * settings.traffic.jam_density, "flow")
            note += (
                f" Its diagram is Greenshields', with a capacity of {capacity} a lane."
                ' For one that follows from the time gap, set traffic.diagram = "triangular".'
            )
        yield note
    if not settings.has_vehicles:
        if settings.driver.noise:
            yield f'driver.noise has no effect, since model = "{settings.model}" has no vehicles.'
    elif settings.published:
        yield from _rounding(settings, mesh, initial)


def _rounding(settings: Settings, mesh: Mesh, initial: Initial) -> Iterator[str]:
    """The paper's cells hold tens of vehicles. Those of a real road hold one or two."""
    content = initial.density * mesh.lengths / settings.traffic.jam_spacing
    whole = np.floor(content + 1e-9).sum()
    if whole >= (1 - _NOTABLE_LOSS) * content.sum():
        return
    cause = "the published scheme rounds each cell down to whole vehicles"
    more = "Use smaller vehicles" if settings.dimensionless else "Lengthen the cells"
    mend = f'{more}, or set coupling.scheme = "consistent".'
    if whole == 0 and (settings.model == "complete" or settings.coupling.activate_all_at_start):
        raise Problem("coupling.scheme", f"{cause}, and no cell holds one at the start. {mend}")
    yield f"{cause}, which leaves out {100 * (1 - whole / content.sum()):.0f} % of the initial traffic. {mend}"

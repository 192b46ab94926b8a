"""What a live view needs from a running model, at a cost that does not grow with the run."""

import math
import time
from typing import TYPE_CHECKING, Any

from mesa_traffic.model.control import carry_out
from mesa_traffic.scenario.schema import Action
from mesa_traffic.scenario.timing import steps_in

if TYPE_CHECKING:
    from mesa_traffic.model.road_model import RoadModel


def advance(model: "RoadModel", until: float, *, patience: float = math.inf) -> None:
    """As `RoadModel.run`, but build no Dataset, and stop early after ``patience`` seconds of work."""
    last = min(model.config.timing.steps, steps_in(until, model.config.time.step))
    deadline = time.monotonic() + patience
    while model._steps_taken < last:
        model._leap(last)
        if time.monotonic() > deadline:
            return


def present(model: "RoadModel") -> dict[str, Any]:
    """The record that the model would collect now."""
    return model._recorder._record()


def actions_taken(model: "RoadModel") -> list[Action]:
    """The calls to the model's control methods so far."""
    return list(model._actions)


def repeat(model: "RoadModel", action: Action) -> None:
    """Do to this model what was done to another one on the same road, at the same time."""
    advance(model, action.time)
    carry_out(action, model._engine, model._places)

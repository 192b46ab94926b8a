"""A DataCollector whose records are further apart than the model's steps."""

import sys
from bisect import bisect_right
from collections.abc import Callable, Mapping
from typing import Any

import mesa


class _Series(list[Any]):
    """One reporter's values. The batch runner of Mesa 3.3 takes a step number for an index into them."""

    collector: "RecordCollector"

    def __getitem__(self, index: Any) -> Any:
        if sys._getframe(1).f_globals.get("__name__") == "mesa.batchrunner":
            # It calls the final state step ``steps - 1``.
            ended = index >= self.collector.steps_taken() - 1
            index = -1 if ended else max(bisect_right(self.collector.steps, index) - 1, 0)
        return super().__getitem__(index)


class RecordCollector(mesa.DataCollector):
    """It knows the step of each record, and can let go of old records."""

    def __init__(self, reporters: Mapping[str, Callable[[], Any]], steps_taken: Callable[[], int]) -> None:
        super().__init__(model_reporters=dict(reporters))
        self.steps: list[int] = []
        self.steps_taken = steps_taken
        if not hasattr(self, "_collection_steps"):  # later versions keep such a list themselves
            for name in self.model_vars:
                self.model_vars[name] = series = _Series()
                series.collector = self

    def collect(self, model: Any) -> None:
        super().collect(model)
        self.steps.append(self.steps_taken())

    def discard(self, keep: int = 0) -> None:
        """Forget all but the latest ``keep`` records."""
        for values in (self.steps, getattr(self, "_collection_steps", []), *self.model_vars.values()):
            del values[: max(len(values) - keep, 0)]

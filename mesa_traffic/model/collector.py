"""A DataCollector whose records are further apart than the model's steps."""

import sys
import warnings
from bisect import bisect_right
from collections.abc import Callable, Mapping
from typing import Any

import mesa

_DEFAULT_CUT = (1000, 1001)  # steps at which batch_run stops unless told otherwise, in Mesa 3.5 and 3.3


class _Series(list[Any]):
    """One reporter's values, which notice when `mesa.batch_run` reads them: it has no hook of its own."""

    collector: "RecordCollector"

    def __getitem__(self, index: Any) -> Any:
        if sys._getframe(1).f_globals.get("__name__") == "mesa.batchrunner":  # noqa: SLF001
            index = self.collector.index_for_batch_run(index)
        return super().__getitem__(index)


class RecordCollector(mesa.DataCollector):
    """It knows the step of each record, and can let go of old records."""

    def __init__(self, reporters: Mapping[str, Callable[[], Any]], steps_taken: Callable[[], int]) -> None:
        super().__init__(model_reporters=dict(reporters))
        self.steps: list[int] = []
        self.steps_taken = steps_taken
        for name in self.model_vars:
            self.model_vars[name] = series = _Series()
            series.collector = self
        self._cut_short = False

    def collect(self, model: Any) -> None:
        super().collect(model)
        self.steps.append(self.steps_taken())
        self._cut_short = self.steps_taken() < model.config.timing.steps

    def index_for_batch_run(self, index: int) -> int:
        """The record that the batch runner means. It is told if its default limit has ended the run early."""
        if self._cut_short and self.steps_taken() in _DEFAULT_CUT:
            self._cut_short = False
            warnings.warn(
                "batch_run stopped at max_steps=1000, before the scenario's end, so the figures are for part "
                "of the run. Pass max_steps=10**9: the model stops by itself.",
                stacklevel=3,
            )
        if hasattr(self, "_collection_steps"):
            return index
        # Mesa 3.3 takes a step number for an index, and calls the final state step ``steps - 1``.
        return -1 if index >= self.steps_taken() - 1 else max(bisect_right(self.steps, index) - 1, 0)

    def discard(self, keep: int = 0) -> None:
        """Forget all but the latest ``keep`` records."""
        for values in (self.steps, getattr(self, "_collection_steps", []), *self.model_vars.values()):
            del values[: max(len(values) - keep, 0)]

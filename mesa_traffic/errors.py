"""The two ways in which a request can fail."""

from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the mend."""


class SimulationError(RuntimeError):
    """A run that could not go on. The records made before it stopped are in ``dataset``."""

    dataset: Any = None

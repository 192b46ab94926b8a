"""The seed of a run or a sweep, as a whole number that a result can store."""

import numbers
import secrets
from typing import Any

import numpy as np

from mesa_traffic.errors import InputError
from mesa_traffic.scenario import units


def chosen_seed(rng: Any, seed: Any = None) -> int:
    """The one that is given, under Mesa's new name for it or its old one, or else a new one."""
    if rng is not None and seed is not None:
        raise InputError("Both rng and seed are given, and they mean the same. Leave one out.")
    rng = seed if rng is None else rng
    if rng is None:
        return secrets.randbelow(2**31)
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral) or not 0 <= int(rng) < 2**63:
        raise InputError(f"The seed is {units.shown(rng)}. Give a whole number from 0 to 2^63 - 1.")
    return int(rng)

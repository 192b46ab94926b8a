"""Riemann problems on 0..4 with the jump at 2, and their exact solutions at time 1. Vmax = 1."""

import numpy as np

from mesa_traffic import RoadModel

FINE = (np.arange(51200) + 0.5) / 12800 - 2  # x / t


def solve(model, cells, densities, speeds=None, **overrides):
    def halves(values):
        return [{"to": 2, "value": values[0]}, {"to": 4, "value": values[1]}]

    scenario = {
        "units": "dimensionless",
        "model": model,
        "road": {"length": 4, "cells": cells},
        "time": {"duration": 1, "step": 2 / cells, "record_every": 1},
        "traffic": {"initial_density": halves(densities)},
    }
    if speeds:
        scenario["traffic"]["initial_speed"] = halves(speeds)
    return RoadModel(scenario, **overrides).run().isel(time=-1)


def l1(values, exact):
    """The distance from cell values to a function that is given on a finer grid."""
    return 4 * np.abs(np.repeat(np.asarray(values), len(exact) // len(values)) - exact).mean()


def order(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def scalar(flow, left, right):
    """The entropy solution for a concave flow: the density that makes f(r) - r x / t extreme (Osher)."""
    if left < right:
        return np.where((flow(right) - flow(left)) / (right - left) > FINE, left, right)
    densities = np.linspace(left, right, 100_001)
    slopes = np.maximum.accumulate(np.diff(flow(densities)) / np.diff(densities))
    return densities[np.searchsorted(slopes, FINE)]


def arz(densities, speeds, gamma, reference=1.0):
    """Density without relaxation: a shock or a fan at the left state's w, then a contact (Aw and Rascle)."""

    def pressure(r):
        return reference * (r**gamma / gamma if gamma else np.log(r))

    w = speeds[0] + pressure(densities[0])
    ahead = speeds[1] if densities[1] else 1.0
    scaled = (w - ahead) / reference
    middle = max(gamma * scaled, 0) ** (1 / gamma) if gamma else np.exp(scaled)
    first = densities[0]
    if abs(middle - first) > 1e-12:
        first = scalar(lambda r: r * (w - pressure(r)), densities[0], middle)
    return np.where(ahead > FINE, first, densities[1])

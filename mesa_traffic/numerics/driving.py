"""What one driver does: the law, with the values that hold where the vehicle is, and its noise."""

import math

import numpy as np

from mesa_traffic.numerics.compiling import kernel
from mesa_traffic.numerics.formulas import call_law, speed_at
from mesa_traffic.numerics.lookup import by_density
from mesa_traffic.numerics.state import Record


@kernel
def acceleration(rules: Record, gap: float, speed: float, ahead: float, limit: float) -> float:
    """The law's acceleration under a speed limit. A first-order law reaches its speed in one sub-step."""
    equilibrium, relaxation = 0.0, rules.relaxation_time.value[0]
    if rules.relaxes:
        equilibrium = min(limit, speed_at(rules.equilibrium, rules.jam_spacing / gap))
    if rules.relaxation_time.points > 1:
        relaxation = by_density(rules.relaxation_time, rules.jam_spacing / gap)
    value = call_law(rules, gap, speed, ahead, (min(limit, rules.free_speed), equilibrium, relaxation))
    return (value - speed) * rules.substeps / rules.step if rules.first_order else value


@kernel
def _mixed(bits: np.uint64) -> np.uint64:
    """One round of SplitMix64 (Steele, Lea and Flood 2014, doi:10.1145/2660193.2660195)."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def noise(rules: Record, vehicle: int, tick: int) -> float:
    """White noise in the acceleration, whose mean over one unit of time has deviation ``rules.noise``.

    It is a function of the seed, the vehicle and the sub-step alone. So a driver makes the same slips
    whichever other vehicles are active, and two models with one seed can be compared.
    """
    first = _mixed(_mixed(rules.seed + np.uint64(vehicle)) + np.uint64(tick))
    radius = math.sqrt(-2 * math.log(((first >> np.uint64(11)) + 1.0) / 2.0**53))
    normal = radius * math.cos(2 * math.pi * (_mixed(first) >> np.uint64(11)) / 2.0**53)
    rate = rules.substeps / rules.step
    # A first-order driver forgets a slip in one sub-step. It gets the effect of one that lasts for the time
    # to drive four jam spacings (1 s on a freeway), so that the sub-step has no say in it.
    lasting = 4 * rules.jam_spacing / rules.free_speed * rate if rules.first_order else 1.0
    return rules.noise * normal * math.sqrt(rate) * lasting

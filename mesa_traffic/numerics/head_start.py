"""Time skewing, which keeps a long LWR road in the processor's cache. It changes no digit of any result.

Nothing travels more than a cell in a step. So a stretch with nothing on it can take many steps ahead of the
rest of the road, if it gives up one cell at each end with every step. It takes them tile by tile, and each
tile is read from memory once for all of them. The ordinary steps then compute the *parts* between such
stretches, which grow by the cells given up, and find the flux at their ends where the stretches left it.
"""

from mesa_traffic.numerics.compiling import kernel
from mesa_traffic.numerics.formulas import fill_speeds
from mesa_traffic.numerics.godunov import flux_between, update_cells
from mesa_traffic.numerics.lookup import is_constant
from mesa_traffic.numerics.state import Features, Grid, Record, Records

SHORTEST_STRETCH = 4096  # cells; fewer stay in the cache anyway
_TILE = 512  # cells: their four arrays fill half of a first-level cache
_SHORTEST_LEAD, _LONGEST_LEAD = 8, 128  # steps; a tile must be more than twice the longest


@kernel
def give_head_start(rules: Record, grid: Grid, links: Records, features: Features, steps: int) -> None:
    """Take the long, bare stretches up to ``steps`` steps ahead, unless they are ahead already."""
    if rules.lead > 0 or steps < _SHORTEST_LEAD or len(features.slow):
        return
    rules.lead, rules.parts = min(steps, _LONGEST_LEAD), 0
    now, then = rules.steps * rules.step, (rules.steps + rules.lead + 1) * rules.step
    _flag_features(grid, features)
    for index, section in enumerate(grid.sections):
        start = first = section.first
        steady = is_constant(features.schedules, section.limits, now, then)
        for last in range(first + 1, section.last if steady else first):
            if grid.flagged[last] or last == section.last - 1:  # the cells between first and last are bare
                if last - first > SHORTEST_STRETCH:
                    _run_ahead(rules, grid, links[section.link], section, first + 1, last)
                    _add_part(rules, grid, index, start, first + 1)
                    start = last
                first = last
        _add_part(rules, grid, index, start, section.last)


@kernel
def _flag_features(grid: Grid, features: Features) -> None:
    """Flag the cells on both sides of each edge whose flux a barrier changes or a detector reads."""
    last = len(grid.flagged) - 1
    for barrier in features.barriers:
        grid.flagged[max(barrier.edge - 1, 0)] = grid.flagged[min(barrier.edge, last)] = 1
    for detector in features.detectors:
        for cell in range(max(detector.cell - 1, 0), min(detector.cell + 1, last) + 1):
            grid.flagged[cell] = 1


@kernel
def _run_ahead(rules: Record, grid: Grid, link: Record, section: Record, first: int, last: int) -> None:
    """Each tile slides back by a cell in each step, so that the cell ahead of it is always as far as it is."""
    for tile in range(first, last, _TILE):
        for step in range(rules.lead):
            low, high = max(tile - step, first + step), min(tile + _TILE, last) - step
            flux_between(grid, section, low - 1 if tile == first else low, high + 1)
            update_cells(rules, grid, link, section, low, high)
            fill_speeds(rules.diagram, grid.density[low:high], grid.speed[low:high], section.limit)


@kernel
def _add_part(rules: Record, grid: Grid, section: int, first: int, last: int) -> None:
    part = grid.parts[rules.parts]
    part.section, part.first, part.last = section, first, last
    rules.parts += 1


@kernel
def catch_up(rules: Record, grid: Grid) -> None:
    """After a step, the parts take over the cells that are no longer ahead. After the last, that is all."""
    if rules.lead == 0:
        return
    rules.lead -= 1
    for part in grid.parts[: rules.parts]:
        section = grid.sections[part.section]
        part.first -= part.first > section.first
        part.last += part.last < section.last
    if rules.lead == 0:
        rules.parts = 0
        for index, section in enumerate(grid.sections):
            _add_part(rules, grid, index, section.first, section.last)

"""The jobs on SUMO, UXsim and PyClaw."""

import math
import subprocess
import xml.etree.ElementTree as xml
from pathlib import Path

import job
from job import Figures, cpu_time

_AMBER = 4  # s


def _write(
    name: str, root: str, rows: list[tuple[str, dict[str, object]]], inside: xml.Element | None = None
) -> None:
    tree = xml.Element(root)
    if inside is not None:
        tree.append(inside)
    for tag, values in rows:
        xml.SubElement(
            tree if inside is None else inside, tag, {key: str(value) for key, value in values.items()}
        )
    xml.ElementTree(tree).write(name)


def sumo_inputs(km: int) -> Figures:
    """Write SUMO's files into the working folder: edges of 1 km, and a signal for the closure."""
    import sumo

    signal = round(job.CLOSED_AT * km)
    kinds = {signal: "traffic_light"}
    nodes = [{"id": at, "x": 1000 * at, "y": 0, "type": kinds.get(at, "priority")} for at in range(km + 1)]
    edges = [{"id": at, "from": at, "to": at + 1, "numLanes": 1, "speed": job.FREE_SPEED} for at in range(km)]
    _write("nodes.xml", "nodes", [("node", node) for node in nodes])
    _write("edges.xml", "edges", [("edge", edge) for edge in edges])
    netconvert = Path(sumo.SUMO_HOME, "bin", "netconvert")
    arguments = "-n nodes.xml -e edges.xml -o net.xml --no-internal-links --xml-validation never"
    subprocess.run([netconvert, *arguments.split()], check=True, stdout=subprocess.DEVNULL)

    phases = (("G", job.CLOSES - _AMBER), ("y", _AMBER), ("r", job.OPENS - job.CLOSES), ("G", job.DURATION))
    program = xml.Element("tlLogic", id=str(signal), type="static", programID="closure", offset="0")
    _write("signal.xml", "additional", [("phase", {"state": s, "duration": d}) for s, d in phases], program)

    driver = {"length": 5, "minGap": job.JAM_SPACING - 5, "tau": job.TIME_GAP, "sigma": 0, "speedDev": 0}
    trip = {"type": "car", "route": "road", "departSpeed": job.FREE_SPEED}
    rows = [
        ("vType", {"id": "car", "maxSpeed": job.FREE_SPEED, **driver}),
        ("route", {"id": "road", "edges": " ".join(map(str, range(km)))}),
    ]
    spacing = job.FREE_SPEED / job.FLOW
    for number in range(math.floor(1000 * km / spacing), 0, -1):
        edge, position = divmod(round(number * spacing), 1000)
        rows.append(
            ("vehicle", {"id": number, "depart": 0, "departEdge": edge, "departPos": position, **trip})
        )
    rows.append(
        ("flow", {"id": "in", "begin": 0, "end": job.DURATION, "vehsPerHour": 3600 * job.FLOW, **trip})
    )
    _write("traffic.xml", "routes", rows)
    return {}


def sumo(step: float) -> Figures:
    import libsumo

    files = "-n net.xml -r traffic.xml -a signal.xml --xml-validation never"
    options = f"--step-length {step} --time-to-teleport -1 --eager-insert --no-step-log"
    libsumo.start(["sumo", *files.split(), *options.split()])
    libsumo.simulationStep()  # putting the first vehicles on the road is part of loading
    figures = {"cpu": cpu_time(lambda: libsumo.simulationStep(job.DURATION))}
    figures["vehicles"] = libsumo.vehicle.getIDCount()
    libsumo.close()
    return figures


def uxsim(km: int, platoon: int) -> Figures:
    """Its C++ engine. A road starts empty there, so it is filled first, off the clock."""
    from uxsim import World

    length = 1000 * km
    filled = 10 * math.ceil(length / job.FREE_SPEED / 10 + 1)
    end = filled + job.DURATION
    quiet = {"print_mode": 0, "save_mode": 0, "show_mode": 0, "vehicle_logging_timestep_interval": -1}
    world = World(cpp=True, deltan=platoon, reaction_time=job.TIME_GAP, tmax=end + 60, random_seed=0, **quiet)
    world.addNode("entry", 0, 0)
    world.addNode(
        "closure", job.CLOSED_AT * length, 0, signal=[filled + job.CLOSES, job.OPENS - job.CLOSES, end]
    )
    world.addNode("exit", length, 0)
    lane = {"free_flow_speed": job.FREE_SPEED, "jam_density": 1 / job.JAM_SPACING}
    links = [
        world.addLink(
            "before", "entry", "closure", length=job.CLOSED_AT * length, signal_group=[0, 2], **lane
        ),
        world.addLink("after", "closure", "exit", length=(1 - job.CLOSED_AT) * length, **lane),
    ]
    world.adddemand("entry", "exit", 0, end, job.FLOW)
    world.exec_simulation(until_t=filled)
    cpu = cpu_time(lambda: world.exec_simulation(until_t=end))
    return {"cpu": cpu, "vehicles": sum(link.num_vehicles for link in links)}


def pyclaw(cells: int) -> Figures:
    """Its Fortran solver at first order, with a fixed step."""
    import numpy as np
    from clawpack import pyclaw, riemann

    domain = pyclaw.Domain(pyclaw.Dimension(0.0, 2.0, cells, name="x"))
    state = pyclaw.State(domain, 1)
    state.q[0] = np.where(state.grid.x.centers < 1, job.LEFT, job.RIGHT)
    state.problem_data.update(umax=1.0, efix=True)
    solution, solver = pyclaw.Solution(state, domain), pyclaw.ClawSolver1D(riemann.traffic_1D)
    steps = job.CELL_UPDATES // cells
    solver.order, solver.dt_variable, solver.max_steps = 1, False, 2 * steps
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.extrap
    solver.setup(solution)
    solver.dt = solver.dt_initial = job.COURANT * 2 / cells
    cpu = cpu_time(lambda: solver.evolve_to_time(solution, steps * solver.dt))
    assert solver.status["numsteps"] == steps
    return {"cpu": cpu, "vehicles": float(state.q[0].mean() * 2)}

"""What stays the same throughout a run: its title, the ground, the zones and the body."""

import base64
import io
from typing import Any

from PIL import Image

from ivp_planner.helm.behaviours.regions import Region
from ivp_planner.helm.behaviours.waypoints import Waypoints
from ivp_planner.helm.mission.definition import Mission
from ivp_planner.model.body import Body
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.report.packing import millimetres
from ivp_planner.report.picture import ground_shades
from ivp_planner.sim.run_monitor import Run

_MOST_PIXELS = 2400  # a side


def simulated_scene(run: Run, summary: str) -> dict[str, Any]:
    world = run.world
    behaviours = {task.name: task.behaviour for task in (run.mission.tasks if run.mission else ())}
    return {
        "title": world.name,
        "summary": summary,
        "outcome": run.outcome,
        "body": run.body.outline().tolist(),
        "ground": _ground(world.walls, run.mission),
        "posts": millimetres(world.cylinders),
        "hasContacts": bool(world.movers),
        "postRadius": world.radius,
        "zones": [
            {"name": name, "corners": each.polygon, "keepInside": each.keep_inside}
            for name, each in behaviours.items()
            if isinstance(each, Region)
        ],
        "waypoints": [
            {"name": name, "points": each.points}
            for name, each in behaviours.items()
            if isinstance(each, Waypoints)
        ],
    }


def recorded_scene(
    title: str, summary: str, body: Body, known_map: OccupancyGrid | None
) -> dict[str, Any]:
    return {
        "title": title,
        "summary": summary,
        "outcome": "replayed",
        "body": body.outline().tolist(),
        "ground": _ground(known_map, None),
        "posts": [],
        "zones": [],
        "waypoints": [],
    }


def _ground(walls: OccupancyGrid | None, mission: Mission | None) -> dict[str, Any] | None:
    ground = ground_shades(walls, mission, _MOST_PIXELS)
    if ground is None:
        return None
    (shades, origin, size), file = ground, io.BytesIO()
    Image.fromarray(shades).save(file, "png")
    return {
        "kind": "map" if walls else "land and shallows",
        "png": base64.b64encode(file.getvalue()).decode(),
        "origin": origin,
        "size": size.tolist(),
    }

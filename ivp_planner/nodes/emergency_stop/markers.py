"""The emergency stop for RViz, in the odometry frame, whose numbers are small enough to draw."""

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ivp_planner.emergency_stop.latch import Latch, StopLatch
from ivp_planner.model.body import Body
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.geometry import duration_message
from ivp_planner.numerics.arrays import Floats

_MOST_POINTS = 120
_MOST_CELLS = 250
_LANES_WITHIN = 120.0  # m of the vehicle
_GREEN, _RED, _ORANGE, _GREY = (0.2, 0.8, 0.3), (0.9, 0.1, 0.1), (1.0, 0.6, 0.1), (0.6, 0.6, 0.6)


def stop_markers(latch: Latch, vehicle: Body, header: Header) -> MarkerArray:
    """The path and place, red once latched; the alternatives; and the lanes round the vehicle."""

    def marker(name: str, kind: int, size: float, rgb: tuple[float, ...], at: Floats) -> Marker:
        made = Marker(header=header, ns=name, type=kind)
        made.action = Marker.ADD if len(at) else Marker.DELETE
        made.color = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)
        made.scale.x = made.scale.y = made.scale.z = size
        made.points = [Point(x=x, y=y) for x, y in at.tolist()]
        made.lifetime = duration_message(2.0)
        return made

    ready, prepared = latch.ready, latch.latched or latch.ready
    if ready is None or prepared is None:
        return MarkerArray()
    scale = min(vehicle.outer_radius / 2.5, 1.0)
    path, colour = prepared.manoeuvre.path, _RED if latch.latched else _GREEN
    thinned = path.points[np.unique(np.linspace(0, len(path.points) - 1, _MOST_POINTS).astype(int))]
    body = others = lanes = np.zeros((0, 2))
    if len(thinned) > 1:
        end = prepared.goal or Pose(path.points[-1, 0], path.points[-1, 1], path.headings()[-1])
        body = end.to_parent(np.vstack([vehicle.outline(), vehicle.outline()[:1]]))
    if prepared.stop and prepared.map_in_odom:
        places = [each.position[:2] for each in prepared.stop.alternatives]
        others = prepared.map_in_odom.to_parent(np.array(places).reshape(-1, 2))
    if isinstance(latch, StopLatch) and latch.planner and ready.map_in_odom:
        model, here = latch.planner.model, ready.manoeuvre.path.points[0]
        near = model.cells_near(ready.map_in_odom.to_local(here), _LANES_WITHIN, _MOST_CELLS)
        lanes = ready.map_in_odom.to_parent(model.cells["control"][near, ::3, :2].reshape(-1, 2))
    return MarkerArray(
        markers=[
            marker("path", Marker.LINE_STRIP, 0.4 * scale, colour, thinned if len(body) else body),
            marker("place", Marker.LINE_STRIP, 0.2 * scale, colour, body),
            marker("alternatives", Marker.SPHERE_LIST, 2.0 * scale, _ORANGE, others),
            marker("lanes", Marker.LINE_LIST, 0.1, _GREY, lanes),
        ]
    )

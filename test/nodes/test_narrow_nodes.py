"""The helm's local path, with the real nodes over real DDS."""

import array
import math

import numpy as np

from ivp_planner.model.commands import Decision


def test_it_lines_up_for_a_narrow_door_over_ros(start):
    from std_msgs.msg import Float64MultiArray

    sides = np.arange(0.2 + 0.215 + 0.1, 4.5, 0.15).tolist()
    rig = start(posts=[[3, 1 + side * y] for y in sides for side in (-1, 1)]).ready()
    paths = rig.record(Float64MultiArray, "_local_path")
    rig.go(7, -1)
    rig.until(lambda: rig.status == "arrived")
    assert rig.simulator.robot.clearance > 0
    assert any(each.data for each in paths)
    assert not paths[-1].data


def test_a_path_crosses_the_wire_exactly_and_a_stale_or_broken_one_is_dropped(ros):
    from std_msgs.msg import Float64MultiArray

    from ivp_planner.nodes.messages.planning import local_path_message, with_local_path

    plain, rows = Decision(12.5, 0.3, 1.0), np.arange(12.0).reshape(3, 4) + 5e6
    sent = local_path_message(plain._replace(path=rows))
    assert (with_local_path(plain, sent, 0.1).path == rows).all()
    assert with_local_path(plain._replace(time=13.0), sent, 0.1).path is None
    assert with_local_path(None, sent, 0.1) is None
    for bad in [], sent.data[:-1], sent.data[:5], [*sent.data[:-1], math.nan]:
        message = Float64MultiArray(data=array.array("d", bad))
        assert with_local_path(plain, message, 0.1).path is None

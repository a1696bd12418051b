"""Walkers that only the lidar reports, with the real nodes over real DDS."""

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.model.contacts import Track


def test_it_sees_a_walker_over_ros_and_gets_out_of_their_way(start):
    from sensor_msgs.msg import PointCloud2
    from visualization_msgs.msg import MarkerArray

    from ivp_planner.nodes.messages.tracks import tracks_from

    rig = start(walkers=[{"start": [16, 0, np.pi], "speed": 1.0}]).ready()
    clouds, markers = rig.record(PointCloud2, "tracks"), rig.record(MarkerArray, "track_markers")
    foreign = rig.node.create_publisher(PointCloud2, "tracks", 1)
    rig.until(lambda: clouds and foreign.get_subscription_count() == 2)

    def refused():
        # The helm may discover this publisher later than the publisher discovers the helm.
        foreign.publish(PointCloud2(header=clouds[0].header, data=b"nonsense"))
        return "a message on tracks is ignored" in rig.log.read_text()

    rig.until(refused)
    rig.go(14)
    rig.until(lambda: rig.status == "arrived")
    tracks = [each for cloud in clouds if cloud.fields for each in tracks_from(cloud)]
    assert np.median([each[4:6] for each in tracks], axis=0) == pytest.approx((-1, 0), abs=0.15)
    assert any(marker.points for each in markers for marker in each.markers)
    assert rig.simulator.robot.clearance > 0.15


def test_tracks_cross_the_wire_exactly_and_impossible_ones_are_refused(ros):
    from ivp_planner.nodes.messages.geometry import header_message
    from ivp_planner.nodes.messages.tracks import tracks_from, tracks_message

    header = header_message(12.5, "odom")
    track = Track(7, 12.5, 500_000.123, 5_400_000.456, 1.0, -0.5, 0.25, 0.03, 0.2, False)
    tracks = [track, track._replace(number=8, standing=True)]
    assert tracks_from(tracks_message(tracks, header)) == tracks
    assert tracks_from(tracks_message([], header)) == []
    for bad in [track._replace(x=np.nan)], [track._replace(radius=0)], [track] * 201:
        with pytest.raises(InputError):
            tracks_from(tracks_message(bad, header))

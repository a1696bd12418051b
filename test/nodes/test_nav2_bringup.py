"""Nav2's filters, its lifecycle manager and its bases, as they meet our nodes over DDS."""

import subprocess
import sys

import pytest

from test.support.interfaces.nav2_rig import Nav2Rig, at, grid_of, interface, points_of

NODES = "follower", "trajectory", "helm"


@pytest.fixture
def start_nav2(ros, with_nav2, tmp_path):
    rigs = []
    yield lambda **given: rigs.append(Nav2Rig(ros, tmp_path, env=with_nav2, **given)) or rigs[-1]
    for each in rigs:
        each.close()


def announce(rig, topic, kind, mask, **fields):
    info = interface("msg", "CostmapFilterInfo")(type=kind, filter_mask_topic=mask, **fields)
    rig.latch(topic, info)


def test_masks_and_speed_limits_are_obeyed_and_a_missing_one_holds_the_robot(start_nav2):
    rig = start_nav2(keepout_required=True).ready()
    sent = rig.send("navigate_to_pose", pose=at(8))
    rig.until(lambda: "waiting for a keep-out mask" in rig.status)
    announce(rig, "costmap_filter_info", 0, "keepout_filter_mask")
    rig.until(lambda: "waiting for the filter's mask on keepout_filter_mask" in rig.status)
    rig.latch("keepout_filter_mask", grid_of((2, -4, 2.1, 1), frame="moon"))
    rig.until(lambda: "no transform from the frame 'moon'" in rig.status)
    assert not rig.driven().any()
    rig.latch("speed_mask", grid_of((5, -4, 6, 4), value=30))
    announce(rig, "speed_costmap_filter_info", 1, "speed_mask", base=10.0, multiplier=0.5)
    rig.wait(0.5)
    rig.latch("keepout_filter_mask", grid_of((2, -4, 2.1, 1)))
    assert sent.ending == ("succeeded", 0)
    x, y, speed = rig.driven().T
    assert y[abs(x - 2.05) < 0.2].min() > 1.2
    assert speed[(x > 5) & (x < 6)].max() == pytest.approx(0.25 * 2.0, abs=0.05)
    x, y = points_of(rig.send("compute_path_to_pose", goal=at(0)).result.path).T
    assert y[abs(x - 2.05) < 0.2].min() > 1.2

    def limit(value, percentage=False):
        rig.latch(
            "speed_limit", interface("msg", "SpeedLimit")(speed_limit=value, percentage=percentage)
        )

    limit(-1.0)
    rig.until(lambda: "speed_limit is negative" in rig.says("helm"))
    rig.send("navigate_to_pose", pose=at(35))
    for value, percentage, expected in (0.3, False, 0.3), (40.0, True, 0.8), (0.0, False, 2.0):
        rig.track.clear()
        limit(value, percentage)
        rig.until(lambda: rig.state.speed > 0.9 * expected)  # noqa: B023
        rig.wait(0.5)
        assert rig.driven()[:, 2].max() < 1.03 * expected


def test_a_lifecycle_manager_gets_its_bonds_and_its_mistakes_are_refused(start_nav2):
    from bond.msg import Status

    rig = start_nav2(autostart=False, stop_on_failure=True)
    beats = rig.record(Status, "bond")
    for name in NODES:
        assert not rig.change(name, "activate")
        assert rig.change(name, "configure")
        assert not rig.change(name, "configure")
        assert rig.change(name, "activate")
    rig.until(lambda: {each.id for each in beats if each.active} == set(NODES))
    sent = rig.ready().send("follow_waypoints", poses=[at(1, frame="moon"), at(1)])
    assert (sent.ending[0], len(sent.result.missed_waypoints)) == ("aborted", 1)
    assert rig.change("helm", "deactivate")
    rig.until(lambda: any(each.id == "helm" and not each.active for each in beats))


def test_cmd_vel_takes_the_type_that_the_base_subscribes_to(start):
    rig = start(base_is_stamped=True).ready()
    rig.under_way()
    kinds = rig.node.get_publishers_info_by_topic(f"{rig.namespace}/cmd_vel")
    assert [each.topic_type for each in kinds] == ["geometry_msgs/msg/TwistStamped"]
    absent = subprocess.run(
        [sys.executable, "-c", "import nav2_msgs"], capture_output=True
    ).returncode
    assert rig.log.read_text().count("nav2_msgs is absent") == absent

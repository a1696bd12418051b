"""Run by test_two_hosts.py on the robot's host: drives, cuts the link, and mends it."""

import subprocess
import sys
from pathlib import Path

from ivp_planner.nodes.runtime.process import ros_context
from test.support.rig import Rig

folder, link = Path(sys.argv[1]), sys.argv[2]


def set_link(state):
    subprocess.run(["ip", "link", "set", link, state], check=True)


with ros_context([]) as context:
    rig = Rig(context, folder, namespace="/far", only="follower")
    try:
        rig.ready().under_way()
        rig.commands.clear()
        set_link("down")
        assert rig.stays_at_rest(ramp=True)
        assert "the trajectory node does not answer" in rig.says("follower")
        set_link("up")
        rig.until(lambda: rig.state.speed > 1.0)
    finally:
        rig.close()

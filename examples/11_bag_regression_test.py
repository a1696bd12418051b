"""Turn your own bag into a regression test:

BAG=samples/drive ROBOT=samples/my_robot.yaml pytest examples/11_bag_regression_test.py

The first run stores the digest of the commands beside the bag. Later runs must give the same.
"""

import json
import os
import subprocess
from pathlib import Path

BAG, ROBOT = Path(os.environ["BAG"]), os.environ.get("ROBOT", "turtlebot3")


def test_the_planners_still_give_the_same_commands():
    command = ["ivp-planner", "replay", BAG, "--robot", ROBOT, "--goal-ahead", "2", "--json"]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert result["moving_cycles"] > result["cycles"] / 2, result["stops"]
    stored = BAG.with_name(f"{BAG.name}.digest")
    if not stored.exists():
        stored.write_text(result["digest"])
    assert result["digest"] == stored.read_text(), f"if the change is meant, delete {stored}"

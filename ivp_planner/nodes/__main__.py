"""ivp-planner-node NAME [--ros-args ...]: run one node."""

import importlib
import json
import os
import sys
from typing import Any, get_args

from ivp_planner import __version__
from ivp_planner.errors import InputError
from ivp_planner.nodes.runtime.supervisor import REFUSALS_FILE

_NODES = {
    "helm": "Decides the course and speed, for a goal or a mission.",
    "trajectory": "Turns the helm's decision into a plan that is proved to be clear.",
    "follower": "Sends the plan's commands on cmd_vel, and brakes if no new plan comes.",
    "simulator": "Simulates a robot with a lidar, or a mission's vehicle.",
    "player": "Plays the sensors of a bag.",
    "speed": "Finds the fastest speeds along a path.",
    "emergency_stop": "Keeps a way to the best place to pull over, and takes it when triggered.",
    "ik": "Finds every position of an arm's joints that reaches a target.",
}
_USAGE = "Usage: ivp-planner-node {} [--ros-args -p NAME:=VALUE ...]\n"


def _print_nodes() -> None:
    print(_USAGE.format("NODE"), "Run one node. NODE --help lists its parameters.\n", sep="\n")
    for name, purpose in _NODES.items():
        print(f"  {name:<16}{purpose}")


def _print_parameters(name: str, node: Any) -> None:
    print(_USAGE.format(name), _NODES[name], "\nParameters, with their defaults:", sep="\n")
    (kind,) = get_args(node.__orig_bases__[0])
    for key, field in kind.model_fields.items():
        print(f"  {key} = {json.dumps(field.default)}\n      {field.description}")


def main() -> None:
    # Idle BLAS threads spin, and take the cores that the control loop needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    name, *arguments = sys.argv[1:] or [""]
    try:
        if name in ("-h", "--help"):
            _print_nodes()
            return
        if name == "--version":
            print("ivp-planner-node", __version__)
            return
        if name not in _NODES:
            raise InputError(f"expected a node's name: one of {', '.join(_NODES)}")
        from ivp_planner.nodes.runtime.process import spin
        from ivp_planner.nodes.runtime.transport import avoid_shared_memory

        if name == "follower":
            avoid_shared_memory()
        module = importlib.import_module(f"ivp_planner.nodes.{name}")
        node = getattr(module, name.title().replace("_", "") + "Node")
        if arguments[:1] in (["-h"], ["--help"]):
            _print_parameters(name, node)
        else:
            spin(node, arguments)
    except InputError as error:
        if shared := os.environ.get(REFUSALS_FILE):
            with open(shared, "a", encoding="utf-8") as refusals:
                print(*str(error).splitlines(), file=refusals)
        else:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()

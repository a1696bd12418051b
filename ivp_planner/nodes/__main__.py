"""ivp-planner-node NAME [--ros-args ...]: run one node."""

import importlib
import os
import sys

from ivp_planner.errors import InputError
from ivp_planner.nodes.runtime.supervisor import REFUSALS_FILE

_NODES = ("helm", "trajectory", "follower", "simulator", "player", "speed", "emergency_stop", "ik")


def main() -> None:
    # Idle BLAS threads spin, and take the cores that the control loop needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    name, *arguments = sys.argv[1:] or [""]
    try:
        if name not in _NODES:
            raise InputError(f"expected a node's name: one of {', '.join(_NODES)}")
        from ivp_planner.nodes.runtime.process import spin
        from ivp_planner.nodes.runtime.transport import avoid_shared_memory

        if name == "follower":
            avoid_shared_memory()
        module = importlib.import_module(f"ivp_planner.nodes.{name}")
        spin(getattr(module, name.title().replace("_", "") + "Node"), arguments)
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

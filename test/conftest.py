import gc
import importlib.util

import pytest

from test.support.environment import SHARED, unavailable
from test.support.interfaces.declarations import TF2_MSGS
from test.support.interfaces.generation import environment, for_nav2, generated, load


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        unavailable("the third-party data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def ros():
    """The ROS context of the tests, on loopback and in a domain of its own."""
    if importlib.util.find_spec("rclpy") is None:
        unavailable("rclpy is not installed")
    from ivp_planner.nodes.demo import keep_to_this_machine
    from ivp_planner.nodes.runtime.process import ros_context

    keep_to_this_machine()
    with ros_context([]) as context:
        yield context


@pytest.fixture
def start(ros, tmp_path):
    from test.support.rig import Rig

    rigs = []
    yield lambda **parameters: rigs.append(Rig(ros, tmp_path, **parameters)) or rigs[-1]
    for each in rigs:
        each.close()


@pytest.fixture
def rig(start):
    return start().ready()


@pytest.fixture(scope="session")
def with_tf(ros):
    """An environment in which tf2_msgs imports. No wheel has it, so it is generated once."""
    return environment(generated("tf2_msgs", TF2_MSGS))


@pytest.fixture(scope="session")
def with_nav2(ros):
    """An environment with nav2_msgs and bond, as this distribution has them. They load here too."""
    prefixes = for_nav2()
    for prefix in prefixes:
        load(prefix)
    return environment(*prefixes)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "ros" in item.fixturenames:
            item.add_marker("ros")


@pytest.fixture(scope="module", autouse=True)
def _settled_heap():
    """Numba leaves a million objects behind, and every full collection would visit them."""
    gc.freeze()

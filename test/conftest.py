import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from test.support.environment import ROOT, SHARED, unavailable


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
    if importlib.util.find_spec("tf2_msgs"):
        return dict(os.environ)
    if not (shutil.which("cmake") and importlib.util.find_spec("ament_package")):
        unavailable("generating tf2_msgs needs cmake and the 'tf-test' extra")
    prefix, search = Path(sys.prefix, "tf2_msgs"), {"AMENT_PREFIX_PATH": sys.prefix}
    search["PATH"] = f"{sys.prefix}/bin:{os.environ['PATH']}"
    if not list(prefix.glob("lib/python*/*/tf2_msgs/msg/__init__.py")):
        settings = {"CMAKE_INSTALL_PREFIX": prefix, "CMAKE_PREFIX_PATH": sys.prefix}
        settings |= {"Python3_EXECUTABLE": sys.executable, "BUILD_TESTING": "OFF"}
        flags = [f"-D{name}={value}" for name, value in settings.items()]
        for words in (
            ["-S", ROOT / "test/support/tf_interface", "-B", prefix / "build", *flags],
            ["--build", prefix / "build", "--target", "install"],
        ):
            subprocess.run(["cmake", *words], env=os.environ | search, check=True)
    (packages,) = prefix.glob("lib/python*/*/tf2_msgs/..")
    libraries = f"{prefix}/lib:{os.environ.get('LD_LIBRARY_PATH', '')}".rstrip(":")
    return os.environ | {"PYTHONPATH": str(packages.resolve()), "LD_LIBRARY_PATH": libraries}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "ros" in item.fixturenames:
            item.add_marker("ros")

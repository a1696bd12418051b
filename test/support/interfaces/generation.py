"""Generates a package of interfaces into the virtual environment, once for each declaration."""

import ctypes
import hashlib
import importlib.util
import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

from test.support.environment import unavailable
from test.support.interfaces.declarations import BOND, nav2_msgs

CMAKE = """cmake_minimum_required(VERSION 3.21)
project({name})
foreach(package ament_cmake rosidl_default_generators {needs})
  find_package(${{package}} REQUIRED)
endforeach()
# Python needs none of the C++ bindings, which take most of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {needs})
ament_package()
target_precompile_headers({name}__rosidl_generator_py PRIVATE <Python.h>)
target_precompile_headers({name}__rosidl_typesupport_fastrtps_c PRIVATE <string> <fastcdr/Cdr.h>)
# The wheels name include folders of the machine that built them.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${{imported}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
"""
MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version>
<description>For tests</description><license>Apache-2.0</license>
<maintainer email="maintainers@ivp-planner.example">ivp_planner maintainers</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group></package>
"""


def generated(name, files):
    """Return the prefix that the package is installed in, or None if ROS has it already."""
    if importlib.util.find_spec(name):
        return None
    if not (shutil.which("cmake") and importlib.util.find_spec("ament_package")):
        unavailable(f"generating {name} needs cmake and the 'tf-test' extra")
    digest = hashlib.sha256(f"{CMAKE}{files}".encode()).hexdigest()[:8]
    prefix = Path(sys.prefix, "interfaces", f"{name}-{digest}")
    if not (prefix / "complete").exists():
        _write_source(prefix / "source", name, files)
        _build(prefix)
        (prefix / "complete").touch()
    return prefix


def for_nav2():
    """Return the prefixes of nav2_msgs and bond, as this distribution has them."""
    kilted = hasattr(importlib.import_module("nav_msgs.msg"), "Goals")
    return generated("nav2_msgs", nav2_msgs(kilted)), generated("bond", BOND)


def environment(*prefixes):
    """Return the variables with which a process finds these packages."""
    found = dict(os.environ)
    for prefix in filter(None, prefixes):
        for name, folder in ("PYTHONPATH", _packages(prefix)), ("LD_LIBRARY_PATH", prefix / "lib"):
            found[name] = f"{folder}:{found.get(name, '')}".rstrip(":")
    return found


def load(prefix):
    """Make a package importable in this process, whose library path is fixed."""
    if prefix:
        site.addsitedir(_packages(prefix))
        for library in sorted(prefix.glob("lib/*.so")):
            ctypes.CDLL(library)


def _packages(prefix):
    (folder,) = prefix.glob("lib/python*/*")
    return folder


def _write_source(folder, name, files):
    paths = {f"{file}.{file.partition('/')[0]}": text for file, text in files.items()}
    for path, text in paths.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text("".join(f"{line.strip()}\n" for line in text.split(";")))
    needs = " ".join(sorted(set(re.findall(r"(\w+)/", " ".join(files.values())))))
    (folder / "CMakeLists.txt").write_text(
        CMAKE.format(name=name, needs=needs, files=" ".join(paths))
    )
    (folder / "package.xml").write_text(MANIFEST.format(name=name))


def _build(prefix):
    settings = {"CMAKE_INSTALL_PREFIX": prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    settings |= {"Python3_EXECUTABLE": sys.executable, "BUILD_TESTING": "OFF"}
    settings |= {"CMAKE_INSTALL_RPATH": prefix / "lib", "CMAKE_BUILD_TYPE": "None"}
    flags = [f"-D{name}={value}" for name, value in settings.items()]
    search = {"AMENT_PREFIX_PATH": sys.prefix, "PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    for words in (
        ["-S", prefix / "source", "-B", prefix / "build", *flags],
        ["--build", prefix / "build", "--target", "install"],
    ):
        subprocess.run(["cmake", *words], env=os.environ | search, check=True)


if __name__ == "__main__":
    for_nav2()

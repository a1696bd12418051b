"""Fuzz a reader with atheris: python -m test.support.fuzz READER SAMPLES [libFuzzer's flags]

A reader may return, or refuse with an InputError. Anything else, a warning included, is a
finding. Add -max_total_time=600 to stop after ten minutes.
"""

import importlib
import random
import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

from ivp_planner.errors import InputError

# The module, the suffix that selects the format, and how to call it.
READERS = {
    "table": (
        "formats.problems.path_table",
        ".csv",
        lambda module, path: module.read_path_table(path),
    ),
    "esri": ("formats.maps.chart", ".asc", lambda module, path: chart(module, path)),
    "soundings": ("formats.maps.chart", ".txt", lambda module, path: chart(module, path)),
    "mission": (
        "formats.config.mission",
        ".yaml",
        lambda module, path: module.read_mission(str(path)),
    ),
    "profile": (
        "formats.config.profile",
        ".yaml",
        lambda module, path: module.read_profile(str(path)),
    ),
    "scenario": (
        "formats.config.scenario",
        ".yaml",
        lambda module, path: module.read_scenario(path),
    ),
    "world": ("formats.maps.world", ".json", lambda module, path: module.read_world(path)),
    "polynomial": (
        "formats.problems.polynomial",
        ".json",
        lambda module, path: module.read_polynomial_problem(path),
    ),
    "hdmap": ("formats.hdmap.reader", ".xml", lambda module, path: module.read_hdmap(path)),
    "urdf": ("formats.urdf", ".urdf", lambda module, path: module.read_urdf(path)),
    "carmen": ("formats.bags.carmen", ".log", lambda module, path: module.read_carmen(path)),
    "expression": (
        "solvers.alphabb.parser",
        ".txt",
        lambda module, path: module.parse(path.read_bytes().decode(errors="replace"), ["x", "y"]),
    ),
}
AWKWARD = [*b"0 -1 1e308 -1e308 1e-320 1e9 nan .inf true null [] {} 0x10".split(), b"9" * 400, b""]
TRACED = [
    "ivp_planner.formats",
    "ivp_planner.helm.mission.tasks",
    "ivp_planner.helm.mission.conditions",
]


def chart(module, path):
    from ivp_planner.model.maps import chart, geodesy

    chart.MAX_CELLS = 10_000  # resampling is not parsing, and would take all the time
    module.read_chart(module.ChartSource(file=path.name), path.parent, geodesy.Datum(48.0, 10.0))


def mutate(data, max_size, seed):
    """Half the time, put an awkward value where a number was; flipped bytes seldom make one."""
    chance, numbers = random.Random(seed), list(re.finditer(rb"-?\d[\d.eE+-]*", data))
    if not numbers or chance.random() < 0.5:
        return atheris.Mutate(data, max_size)
    start, end = chance.choice(numbers).span()
    return (data[:start] + chance.choice(AWKWARD) + data[end:])[:max_size]


def main():
    name, suffix, read = READERS[sys.argv.pop(1)]
    name = f"ivp_planner.{name}"
    module = importlib.import_module(name)
    # Kernels must keep their own bytecode, so only plain functions are traced.
    for key, loaded in list(sys.modules.items()):
        if key.startswith((*TRACED, name)):
            for each in list(vars(loaded).values()):
                members = vars(each).values() if isinstance(each, type) else [each]
                for member in members:
                    if type(member) is type(main) and member.__module__ == key:
                        atheris.instrument_func(member)
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"input{suffix}")

        def try_one(data):
            path.write_bytes(data)
            try:
                read(module, path)
            except InputError as error:
                if not str(error):
                    raise

        atheris.Setup(sys.argv, try_one, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()

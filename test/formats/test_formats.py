"""Profiles, maps and worlds, clean and as people save them."""

import json

import numpy as np
import pytest
from PIL import Image

from ivp_planner.errors import InputError
from ivp_planner.formats.config.installed import config_directory
from ivp_planner.formats.config.profile import profile_text, read_profile
from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.formats.maps.world import read_world
from test.support.robots import ALL, JACKAL

PROFILE = (config_directory() / "robots/jackal.yaml").read_text()
OUTLINE = next(line for line in PROFILE.splitlines() if line.startswith("footprint"))
MAP = """image: m.pgm
resolution: 0.1
origin: [1, 2, 0.5]
occupied_thresh: 0.65
free_thresh: 0.196
"""
SHADES = np.array([[0, 205, 254], [255, 100, 80]], np.uint8)
WORLD = {"start": [0, 0, 0], "goal": [3, 0], "radius": 0.1, "cylinders": [[1, 1]]}

SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: f"# 270\u00b0\n{text}".replace("\n", "\r\n").encode("cp1252"),
    "tabs": lambda text: text.replace("\n  ", "\n\t").encode(),
    "blank rows": lambda text: text.replace("\n", " \n\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "exponents": lambda text: text.replace("0.02\n", "2e-2\n").encode(),
}


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_profile_reads_the_same_however_it_was_saved(tmp_path, way):
    assert read_profile(str(saved(tmp_path, "r.yaml", SAVED_AS[way](PROFILE)))) == JACKAL


@pytest.mark.parametrize("name", ALL)
def test_a_written_profile_reads_back(tmp_path, name):
    assert read_profile(str(saved(tmp_path, "r.yaml", profile_text(ALL[name])))) == ALL[name]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("max_speed: 2.0", "max_speed: -2", "limits.max_speed: input should be greater"),
        ("max_speed: 2.0", "max_speed: .nan", "limits.max_speed"),
        ("max_speed: 2.0", "max_speed: yes", "limits.max_speed: expected a number"),
        ("max_speed: 2.0", "max_speed: 2,0", "got '2,0'"),
        ("max_speed", "max_sped", "limits.max_sped: unknown key; did you mean max_speed?"),
        ("max_speed: 2.0", "max_speed: 2.0\n  max_speed: 9", "appears twice"),
        ("  acceleration: 4.0\n", "", "limits.acceleration: missing"),
        ("acceleration: 4.0", "acceleration: 0.1", "braking from full speed"),
        ("[0.078, 0.12]", "[0.12, 0.078]", "response.lag: expected [least, most]"),
        ("version: 2", "version: 3", "reads profile formats 1 to 2"),
        ("margin", "robot_radius", "exactly one of"),
        ("[-0.254,", "[0.1,", "enclose the base frame's origin"),
        ("[0.078, 0.12]", "0.1", "response.lag: expected a list (got 0.1)"),
        ("[0.078, 0.12]", "[0.1, 0.2, 0.3]", "response.lag: expected 2 or fewer entries"),
        (OUTLINE, "footprint: [[1, 1], [-1, 0]]", "footprint: expected 3 or more entries"),
        (OUTLINE, "footprint: 0.25", "or give robot_radius (got 0.25)"),
        (OUTLINE, "footprint: '[[1, 1], [-1, 0], [1, -1]]'", "without quotes"),
        pytest.param(
            PROFILE, f"version: 2\n{OUTLINE}\nlimits: 3", "limits: expected keys", id="flat"
        ),
        ("margin: 0.02", "margin: [", "not valid YAML"),
        ("margin: 0.02", "margin: !!python/name:os.getcwd", "not valid YAML"),
        ("margin: 0.02", "a: &a [1]\nb: *a", "aliases"),
        pytest.param("margin: 0.02", "margin: " + "[" * 5000, "nested", id="deep"),
        pytest.param("margin: 0.02", "#" * 200_000, "larger than", id="large"),
        pytest.param(PROFILE, "", "empty", id="empty"),
    ],
)
def test_a_bad_profile_is_refused_with_file_and_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError) as refused:
        read_profile(str(saved(tmp_path, "r.yaml", PROFILE.replace(old, new))))
    assert "r.yaml" in str(refused.value)
    assert cause in str(refused.value)
    assert "\n" not in str(refused.value)


@pytest.mark.parametrize(
    ("extra", "cells"),
    [
        ("", [[0, -1, 100], [100, -1, 0]]),
        ("negate: 1", [[100, -1, -1], [0, 100, 100]]),
        ("mode: Scale", [[0, 91, 100], [100, 0, 0]]),
        ("mode: raw", [[-1, 100, 80], [0, -1, -1]]),
    ],
)
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "I;16"])
def test_map_shades_become_cells_with_the_bottom_row_first(tmp_path, extra, cells, mode):
    deep = Image.fromarray(SHADES.astype(np.uint16) * 257)
    (deep if mode == "I;16" else Image.fromarray(SHADES).convert(mode)).save(tmp_path / "M.png")
    grid = read_map(saved(tmp_path, "m.yaml", MAP.replace("m.pgm", ".\\m.PNG") + extra))
    assert (grid.cells.tolist(), grid.resolution, grid.origin) == (cells, 0.1, (1, 2, 0.5))


@pytest.mark.parametrize(
    ("description", "image", "cause"),
    [
        (MAP.replace("0.1\n", "0\n"), b"", "resolution"),
        (MAP.replace("0.196", "0.9"), b"", "free_thresh is above"),
        (MAP.replace("m.pgm", "other.pgm"), b"", "other.pgm: no such file"),
        (MAP, b"hello", "not a PGM"),
        (MAP, b"P5 3 2 255 ab", "damaged image"),
        (MAP, b"P5 9000 9000 255 ", "more than the limit"),
        (MAP, b"P5 90000 90000 255 ", "more than the limit"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, description, image, cause):
    saved(tmp_path, "m.pgm", image)
    with pytest.raises(InputError, match=cause):
        read_map(saved(tmp_path, "m.yaml", description))


def test_real_maps_have_the_cells_that_their_notes_give(shared):
    maps = shared / "data/occupancy"
    assert read_map(maps / "tb3_sandbox.yaml").unknown().mean() == pytest.approx(0.94, abs=0.005)
    assert read_map(maps / "ipa-apartment/map.yaml").unknown().mean() == pytest.approx(
        0.69, abs=0.005
    )
    assert not read_map(maps / "depot.yaml").unknown().any()
    assert read_map(maps / "izs-carpark-top/map.yaml").cells.shape == (3347, 2420)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(WORLD | {"start": [0, 0]}), "start.2: missing"),
        (json.dumps(WORLD | {"goal": [float("nan"), 0]}), "goal.0"),
        (json.dumps(WORLD | {"version": 2}), "version"),
        (json.dumps(WORLD)[:-9], "not valid JSON"),
        pytest.param("[" * 100_000, "nested", id="deep"),
        ("[]", "expected keys"),
    ],
)
def test_a_bad_world_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_world(saved(tmp_path, "w.json", content))

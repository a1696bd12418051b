"""The speed command, and the tables that it reads and writes."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from PIL import Image

from ivp_planner.cli.results import timed
from ivp_planner.errors import InputError
from ivp_planner.formats.problems.path_table import read_path_table
from ivp_planner.formats.text.table import read_table
from test.support.command_line import ivp_planner, refusal
from test.support.oracles.speed_problems import u_turn

LIMITS = ("--max-speed", 13.89, "--accel", 1.39, "--accel-rate", 0.2)


def path_of(tmp_path, text):
    (tmp_path / "path.csv").write_text(text)
    return read_path_table(tmp_path / "path.csv")


def test_rows_of_limits_are_the_grid(tmp_path):
    rows = np.column_stack(u_turn(100))
    np.savetxt(tmp_path / "u.csv", rows, ["%.3f", "%.12g"], ",", header="s,max_speed", comments="")
    answer = json.loads(ivp_planner("speed", tmp_path / "u.csv", *LIMITS, "--json").stdout)
    assert answer["lower_bound"] < 49.26911 < answer["travel_time"] < 49.26911 * 1.0002
    squares = np.square(answer["speeds"])
    assert (len(squares), squares[0], squares[-1]) == (100, 0, 0)
    assert np.abs(np.diff(squares)).max() <= 2.78 * 500 / 99
    assert np.abs(np.diff(squares, 2)).max() <= 0.4 * (500 / 99) ** 2
    assert answer["solve_ms"] > 0


def test_stops_are_read_and_every_other_column_is_noted(tmp_path):
    (tmp_path / "p.csv").write_text("x,y,Stops,dwell,kappa\n0,0,,,0\n50,0,1,3,0\n99,0,,,0\n")
    result = ivp_planner("speed", tmp_path / "p.csv", *LIMITS, "--json")
    assert json.loads(result.stdout)["speeds"].count(0) == 3
    assert [line.split("'")[1] for line in result.stderr.splitlines()] == ["dwell", "kappa"]


def test_compiling_is_never_counted_as_solving():
    calls = []

    def solve():
        began = time.perf_counter()
        if not calls:
            with global_compiler_lock:
                time.sleep(1.05)
        calls.append(began)
        return SimpleNamespace(seconds=time.perf_counter() - began)

    timed(solve, 1)
    assert len(calls) == 2


def test_it_writes_a_table_and_a_picture_and_says_when_it_is_too_late(tmp_path):
    source, table, picture = (tmp_path / name for name in ("$in$.csv", "out.csv", "out.png"))
    source.write_text("x;y;speed\n0;0;1\n20,5;0;1\n")
    result = ivp_planner(
        "speed", source, *LIMITS, "--start-speed", 12, "--output", table, "--plot", picture
    )
    assert "cannot stop in time" in result.stdout
    assert "'speed' is not read" in result.stderr
    written = read_table(table)
    speeds = written.column(written.names.index("speed_mps"))
    assert speeds[[0, -1]] == pytest.approx([np.sqrt(2.78 * 20.5), 0])
    assert read_path_table(table).points[-1].tolist() == [20.5, 0]
    assert Image.open(picture).size == (1540, 770)
    assert "overwrite" in refusal("speed", source, *LIMITS, "--output", source)
    assert source.read_text().startswith("x;y")


@pytest.mark.parametrize(
    "text",
    [
        "# x_m,y_m,w_tr_right_m,w_tr_left_m\n0,1,5,5\n2,-3,5,5\n",
        "Name;Y [mm];X (cm)\nstart;1000;0\nend;-3000;200\n",
        "0 1\n2 -3\n",
        "# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps\n0;0;1;0;0;9\n4;2;-3;0;0;9\n",
    ],
)
def test_points(tmp_path, text):
    assert path_of(tmp_path, text).points.tolist() == [[0, 1], [2, -3]]


def test_units_blanks_stops_and_uneven_rows(tmp_path):
    table = path_of(tmp_path, "Distance (km),Speed limit (km/h),Stop\n0,36,\n1,,1\n3,72,0\n")
    assert table.distances.tolist() == [0, 1000, 3000]
    assert table.speed_limits == pytest.approx([10, np.inf, 20])
    assert table.stops.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n0,0\n", "two rows"),
        ("0,5\n1,5\n2,4\n", "add one of these as a header"),
        ("lat,lon\n50,8\n51,8\n", "project latitude"),
        ("x,y,max_sped\n0,0,1\n1,1,1\n", "did you mean max_speed"),
        ("x (yd),y (yd)\n0,0\n1,1\n", "unknown unit"),
        ("x,y,x_m\n0,0,0\n1,1,1\n", "two columns give x"),
        ("s,max_speed\n0,1\n2,1\n1,1\n", "line 4: s must rise"),
        ("s,max_speed\n0,1\n1,-1\n", "line 3: max_speed is negative"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        path_of(tmp_path, text)


def test_the_two_spellings_of_a_flag_must_agree(tmp_path):
    assert "two spellings" in refusal("speed", tmp_path / "p.csv", *LIMITS, "--acceleration", 2)
    assert "--acceleration is missing" in refusal("speed", tmp_path / "p.csv", "--max-speed", 1)


def test_a_unit_in_both_the_name_and_a_row_of_units_counts_once(tmp_path):
    assert path_of(tmp_path, "x_m,y_m\nm,m\n0,0\n80,5\n").points[1].tolist() == [80, 5]
    with pytest.raises(InputError, match="two different units"):
        path_of(tmp_path, "x_m,y_m\nft,ft\n0,0\n80,5\n")


def test_an_empty_cell_between_tabs_keeps_its_column(tmp_path):
    table = path_of(tmp_path, "x\ty\tmax_speed\tstop\n0\t0\t\t\n5\t0\t\t1\n9\t0\t6\t\n20\t0\t\t\n")
    assert (table.stops.tolist(), table.speed_limits[2]) == ([1], 6)

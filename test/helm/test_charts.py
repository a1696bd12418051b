"""Charts, and the shortest way over them."""

import math

import numpy as np
import pytest
import shapely

from ivp_planner.errors import InputError
from ivp_planner.formats.maps.chart import ChartSource, read_chart
from ivp_planner.helm.routing.clearance_field import ClearanceField, field_at
from ivp_planner.helm.routing.theta_star import SearchTask, ThetaStar
from ivp_planner.model.maps.chart import Chart
from ivp_planner.model.maps.geodesy import Datum
from ivp_planner.model.pose import Pose
from test.support import seas
from test.support.voyages import BOAT, length, mission, points, voyage

DATUM = Datum(-17.0, 179.99)
LATITUDES, LONGITUDES = -17.02 + 0.01 * np.arange(4), 179.975 + 0.01 * np.arange(5)
DEPTHS = np.arange(20.0).reshape(4, 5) - 3.5
ESRI = "NCOLS 5\nNROWS 4\nxllcenter 179.975\nyllcorner -17.025\ncellsize 0.01\n"


def chart_of(path, datum=DATUM, **keys):
    return read_chart(ChartSource(file=path.name, **keys), path.parent, datum)


def test_the_plane_agrees_with_published_lengths_of_a_degree():
    east, north = Datum(45.0, 10.0).to_metres([45.0, 45.01], [10.01, 10.0])
    assert (east[0], north[1]) == pytest.approx((788.468, 1111.32), abs=0.01)


def test_every_format_gives_each_place_its_depth_across_the_date_line(tmp_path):
    wrapped = (LONGITUDES + 180) % 360 - 180
    rows = [(a, o, DEPTHS[i, j]) for i, a in enumerate(LATITUDES) for j, o in enumerate(wrapped)]
    np.savez(tmp_path / "a.npz", topo=-DEPTHS[::-1], latitude=LATITUDES[::-1], longitude=LONGITUDES)
    np.savez(tmp_path / "b.npz", Depth=DEPTHS, lat=LATITUDES, lon=wrapped)
    grid = "\n".join(" ".join(map(str, row)) for row in -DEPTHS[::-1])
    (tmp_path / "c.asc").write_text(ESRI + grid)
    (tmp_path / "d.ASC").write_text((ESRI + grid).replace(".", ",").replace("\n", "\r\n"), "utf-16")
    (tmp_path / "e.txt").write_text("".join(f"{a:.3f} {o:.3f} {d}\n" for a, o, d in rows[::-1]))
    lines = "".join(f"{o:.3f};{a:.3f};{-d}\n" for a, o, d in rows).replace(".", ",")
    (tmp_path / "f.csv").write_text(f"Longitude;Latitude;Elevation (m)\n{lines}")
    for path in sorted(tmp_path.iterdir()):
        chart = chart_of(path)
        for latitude, longitude, depth in rows:
            assert chart.least_depth(*DATUM.to_metres(latitude, longitude), 1.0) == depth, path.name
        assert chart.least_depth(*DATUM.to_metres(-17.0251, 179.99), 0.1) == -math.inf


def test_resampling_never_makes_a_place_deeper():
    random = np.random.default_rng(0)
    latitudes, longitudes = 60 + random.uniform(0.05, 0.1, 12).cumsum(), np.linspace(3, 7, 15)
    depths, datum = random.uniform(0, 50, (12, 15)), Datum(60.0, 4.0)
    chart = Chart.of_degrees(depths, latitudes, longitudes, datum)
    for place in random.uniform((latitudes[0], 3), (latitudes[-1], 7), (1500, 2)):
        own = depths[np.abs(latitudes - place[0]).argmin(), np.abs(longitudes - place[1]).argmin()]
        assert chart.least_depth(*datum.to_metres(*place), 0.0) <= own + 1e-5


def test_scattered_soundings_keep_their_shallowest(tmp_path):
    soundings = np.random.default_rng(0).uniform((-17.1, 179.8, 20), (-17.0, 179.9, 30), (900, 3))
    soundings[77, 2] = 1.5
    np.savetxt(tmp_path / "survey.xyz", soundings)
    chart = chart_of(tmp_path / "survey.xyz")
    assert chart.least_depth(*DATUM.to_metres(*soundings[77, :2]), 0.0) == 1.5
    assert np.median(chart.depths[np.isfinite(chart.depths)]) > 20


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.asc", ESRI + "1 2 3", "3 values for 4 rows of 5"),
        ("a.asc", ESRI + "1 x 3", "could not convert"),
        ("a.asc", "ncols 2\nnrows 2\n1 2 3 4", "no cellsize"),
        ("a.asc", ESRI.replace("4", "4000000000"), "expected from 1 to"),
        ("a.txt", "179.9 -17 5\n179.8 -17 5\n179.9 -17.1 5\n", "swapped"),
        ("a.txt", "1 2\n3 4\n", "latitude, longitude and depth"),
        ("a.npz", "not a zip", "not a readable npz"),
    ],
)
def test_a_bad_chart_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        chart_of(tmp_path / name)


@pytest.mark.parametrize("seed", range(3))
def test_distances_match_an_exact_visibility_graph(seed):
    random = np.random.default_rng(seed)
    deep = random.random((14, 14)) > 0.22
    deep[1, 1] = True
    chart = Chart.of_squares(np.where(deep, 9.0, 0.0), 100.0, Pose())
    clearance_field = ClearanceField.of(chart, 1.0, 0.5, 0.5)
    rows, columns = np.nonzero(np.pad(~deep, 1, constant_values=True))
    shore = shapely.union_all(shapely.box(*100 * np.array([columns - 1, rows - 1, columns, rows])))
    search, slices = ThetaStar(clearance_field, SearchTask((150.0, 150.0), 1.0), period=0.0013), 1
    while not search.advance():
        slices += 1
    found = []
    for place in random.uniform(0, 1400, (25, 2)):
        cells, room = clearance_field.to_cells(tuple(place)), shore.distance(shapely.Point(place))
        assert (field_at(clearance_field.field, *cells) - 0.2) * chart.cell <= room
        if (ours := search.distance(tuple(place))) < math.inf and room > 9:
            found.append(ours / seas.shortest_length(shore, place, (150, 150), 2 * ours))
    assert slices > 10
    assert 0.995 < min(found) <= max(found) < 1.05


def test_a_vessel_crosses_real_bathymetry_within_two_percent_of_the_shortest(shared):
    chart, (start, end) = shared / "data/bathymetry/topobathy.npz", seas.CROSSINGS[1]
    run = voyage(seas.crossing(chart, end), start=(*seas.place(start), 0), limit=60000).run()
    shore, sailed = seas.land(chart), length(run) + math.dist(points(run)[-1], seas.place(end))
    assert run.outcome == "arrived"
    assert shore.distance(shapely.LineString(points(run))) > seas.SHIP["radius"]
    shortest = seas.shortest_length(shore, seas.place(start), seas.place(end), sailed)
    assert (
        1.03 * math.dist(seas.place(start), seas.place(end)) < shortest < sailed < 1.02 * shortest
    )


@pytest.fixture
def bar(tmp_path):
    """A basin with a bar across it, 3 m deep, and a deep gap at the bar's northern end."""
    depths = np.full((12, 16), 20)
    depths[3:, 8] = 3
    header = "ncols 16\nnrows 12\nxllcorner -100\nyllcorner -200\ncellsize 40"
    np.savetxt(tmp_path / "bar.asc", depths, "%d", header=header, comments="")
    return {"file": str(tmp_path / "bar.asc"), "values": "depth"}


def over(bar, *behaviours, limit=400, **vehicle):
    choices = {"courses": 120, "speeds": 11, "durations": 6}
    return voyage(
        mission(*behaviours, chart=bar, vehicle=BOAT | vehicle, choices=choices), limit=limit
    )


SHORTEST = {"type": "shortest", "destination": [450, 0]}, {"type": "quickest"}, {"type": "boldest"}


@pytest.mark.parametrize(("draught", "zoned", "north"), [(2, 0, 0), (4, 0, 1), (2, 1, 1)])
def test_the_draught_and_the_zones_decide_the_route(bar, draught, zoned, north):
    zone = {"type": "keep_out", "polygon": [[220, -300], [260, -300], [260, 160], [220, 160]]}
    run = over(bar, *SHORTEST, *[zone] * zoned, draught=draught).run()
    assert (run.outcome, points(run)[:, 1].max() > 160) == ("arrived", north)


@pytest.mark.parametrize(("course", "turning_radius"), [(0, 0), (-0.7, 0), (2.5, 30), (-2, 30)])
def test_no_behaviour_can_run_it_aground(bar, course, turning_radius):
    onwards = {"type": "constant_heading", "course": course}, {"type": "constant_speed", "speed": 5}
    run = over(bar, *onwards, draught=4, turning_radius=turning_radius, limit=200).run()
    assert run.outcome == "timed out"
    x, y = points(run).T
    assert min(220 - x.max(), x.min() + 100, y.min() + 200, 280 - y.max()) < 40


def test_a_diver_rises_to_clear_the_bar(bar):
    deep = {"type": "constant_depth", "depth": 8}
    leg = {"type": "waypoints", "points": [[450, 0]], "speed": 2}
    run = over(bar, leg, deep, draught=1, max_depth=20, max_speed=2, turn_rate=0.4).run()
    assert run.outcome == "arrived"
    assert run.track[-1].depth == pytest.approx(8, abs=0.1)


def test_a_destination_on_land_is_refused_and_one_cut_off_is_reported(bar):
    with pytest.raises(InputError, match="shortest: the destination is on land"):
        over(bar, {"type": "shortest", "destination": [240, 0]}, draught=4)
    zone = {"type": "keep_out", "polygon": [[220, 100], [260, 100], [260, 400], [220, 400]]}
    trip = over(bar, *SHORTEST, zone, draught=4)
    assert (trip.step(), trip.helm.reason) == (None, "shortest (no way leads to the destination)")


def test_an_occupancy_map_serves_as_a_chart(shared):
    small = {"radius": 0.15, "max_speed": 0.5, "acceleration": 1, "turn_rate": 2, "reaction": 0.2}
    plan = mission(
        {"type": "shortest", "destination": [1.9, 0.1], "capture_radius": 0.1},
        {"type": "quickest"},
        vehicle=small,
        frequency=5,
        safety={"margin": 0.05},
        chart=str(shared / "data/occupancy/tb3_sandbox.yaml"),
    )
    run = voyage(plan, start=(-2, 0, 0), limit=30).run()
    assert (run.outcome, 3.9 < length(run) < 4.3) == ("arrived", True)

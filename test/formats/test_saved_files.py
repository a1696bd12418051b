"""Missions, charts, worlds, maps and logs as people save them: read rightly, or refused."""

import gzip
import math

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.formats.bags.carmen import read_carmen
from ivp_planner.formats.config.mission import read_mission
from ivp_planner.formats.maps.chart import ChartSource, read_chart
from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.formats.maps.world import read_world
from ivp_planner.formats.text.documents import read_json, read_yaml
from ivp_planner.formats.text.files import read_text
from ivp_planner.model.maps.geodesy import Datum

DATUM = Datum(48.5, -123.25)
GRID = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 0\ncellsize 10\n"
LOG = b"ODOM 0 0 0 0 0 0 10.0 host 0\n", b"ODOM 1 0 0 0 0 0 11.0 host 1\n"


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def chart(path, datum=DATUM, **keys):
    return read_chart(ChartSource(file=path.name, **keys), path.parent, datum)


def soundings(header, row, datum=DATUM):
    places = [(datum[0] + i / 100, datum[1] + j / 100) for i in range(2) for j in range(2)]
    return "\n".join([header, *(row.format(lat=lat, lon=lon) for lat, lon in places)])


def test_a_bearing_with_a_leading_zero_is_not_octal(saved):
    text = "version: 1\nbehaviours:\n- {type: constant_heading, compass: 045, name: }"
    (task,) = read_mission(str(saved("a.yaml", text))).tasks
    assert (task.name, task.behaviour.compass) == ("constant_heading", 45)
    with pytest.raises(InputError, match=r"timeout: .*'1:30'"):
        read_mission(str(saved("a.yaml", text.replace("name:", "timeout: 1:30"))))
    numbers = read_yaml(saved("a.yaml", "a: [-010, 0x10, 1_000, 1e3, .inf, 0]"))
    assert numbers == {"a": [-10, 16, 1000, 1000.0, math.inf, 0]}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Паром", "cp1251"), ("渡船", "gbk"), ("表", "cp932"), ("Färja", "cp1252")],
)
def test_a_name_in_a_code_page_is_refused_but_a_comment_is_not(saved, name, encoding):
    with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
        read_yaml(saved("a.yaml", f"radii:\n  {name}: 30".encode(encoding)))
    with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
        read_json(saved("a.json", f'{{\n"name": "{name}"}}'.encode(encoding)))
    assert read_yaml(saved("a.yaml", f"# {name}\na: 1".encode(encoding))) == {"a": 1}


def test_one_stray_byte_does_not_spoil_the_rest(saved):
    path = saved("a.yaml", "name: Färja # 45".encode() + b"\xb0")
    assert read_yaml(path) == {"name": "Färja"}
    assert read_text(path, 100) == "name: Färja # 45°"


def test_an_example_may_be_copied_with_its_fence(saved):
    assert read_yaml(saved("a.yaml", "```yaml\na: 1\n```\n")) == {"a": 1}
    assert read_json(saved("a.json", '```json\r\n{"a": 1}\r\n```')) == {"a": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [('// note\n{"a": 1}', "no comments"), ('{"a": [1,\n]}', "comma"), (" \n", "empty")],
)
def test_what_json_forbids_is_named(saved, text, cause):
    with pytest.raises(InputError, match=f"a.json: .*{cause}"):
        read_json(saved("a.json", text))


def test_a_misspelt_key_does_not_pass_as_a_note(saved):
    contact = '{"name": " ferry ", "start": [9, 0, 0], "speed": 1, "radius": 1}'
    world = f'{{"start": [0, 0, 0], "author": "me", "contacts": [{contact}]}}'
    assert read_world(saved("a.json", world)).movers[0].legs[0].name == "ferry"
    with pytest.raises(InputError, match="did you mean 'contacts'"):
        read_world(saved("a.json", world.replace("contacts", "contact")))
    with pytest.raises(InputError, match="did you mean 'negate'"):
        read_map(saved("a.yaml", "image: a.pgm\nnegated: 1"))


def test_a_log_is_read_whole_or_refused(saved):
    joined = b"".join(map(gzip.compress, LOG))
    assert [time for time, _, _ in read_carmen(saved("a.log.gz", joined))] == [10, 11]
    with pytest.raises(InputError, match="damaged gzip"):
        read_carmen(saved("a.log.gz", gzip.compress(b"".join(LOG))[:-9]))
    with pytest.raises(InputError, match="no ODOM or FLASER"):
        read_carmen(saved("a.log", ""))


@pytest.mark.parametrize(
    ("header", "row", "depth"),
    [
        ("lat,lon,Depth (ft)", "{lat},{lon},10", 3.048),
        ("lat lon depth_fathoms", "{lat} {lon} 10", 18.288),
        ("lon;lat;elevation\ndeg;deg;cm", "{lon};{lat};-250", 2.5),
        ("id,lat,lon,sounding", "77,{lat},{lon},4", 4),
        ("lat,lon,depth_error,depth", "{lat},{lon},50,4", 4),
        ("x,y,lat,lon,water depth", "5,6,{lat},{lon},4", 4),
        ("lat,lon,depth", "{lat},{lon},9999", -math.inf),
        ("lat,lon,z", "{lat},{lon},-32768", -math.inf),
    ],
)
def test_soundings_give_the_depth_that_they_mean(saved, header, row, depth):
    found = chart(saved("a.csv", soundings(header, row)))
    assert found.least_depth(0, 0, 1) == pytest.approx(depth)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (soundings("lat,lon,depth", "{lat},{lon},-4"), "add values: depth"),
        (soundings("lat,lon,z", "{lat},{lon},4"), "add values: depth"),
        (soundings("id,lat,lon,Tiefe", "77,{lat},{lon},4"), "which column"),
        (soundings("", "{lat} {lon} 77 4"), "which column"),
        (soundings("# All soundings are in feet", "{lat} {lon} 4"), "unit is in doubt"),
        (soundings("lat,lon,depth (dbar)", "{lat},{lon},4"), "unit is in doubt"),
        (soundings("lat,lon,depth_brasses", "{lat},{lon},4"), "unit is in doubt"),
        (soundings("lat,lon,depth (m x10)", "{lat},{lon},4"), "unit is in doubt"),
        (soundings("lat,lon,depth\ndeg,deg,pieds", "{lat},{lon},4"), "unit is in doubt"),
        (soundings("lat,lon,elevation\nGrad,Grad,Fuss", "{lat},{lon},4"), "header is not clear"),
        (soundings("lat,lon,depth\nN,E,brazas", "{lat},{lon},4"), "header is not clear"),
        (soundings("lat_rad,lon_rad,depth", "{lat},{lon},4"), "give decimal degrees"),
        (soundings("y (m),x (m),depth", "{lat},{lon},4"), "give decimal degrees"),
        (GRID.replace("ncols 3", "ncols 30000000") + "-5 x", "expected from 1 to"),
        (soundings("lat,lon (W),depth", "{lat},{lon},4"), "north and east"),
        (soundings("", "{lon} {lat} 4"), "add a header"),
        (GRID + "5 5 5\n5 5 -40", "add values: depth"),
        (GRID + "nodata -999\n-5 -5 -5\n-5 -5 -999", "nodata in its header"),
        (GRID + "-5 -5 -5\n-5 -5 -1,250", "decimals or thousands"),
        (GRID + "-5 -5 -5.5\n-5 -5,5 -1,250", "both commas and points"),
        (GRID + "-5 -5\n-5 -5\n-5 -5", "nrows and ncols swapped"),
    ],
)
def test_a_chart_that_reads_two_ways_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=f"a.txt: .*{cause}"):
        chart(saved("a.txt", text))


@pytest.mark.parametrize(
    ("header", "depth"),
    [
        ("latitude,longitude,elevation\ndegrees_north,degrees_east,m", -4),
        ("lat,lon,depth\ndecimal degrees,decimal degrees,fathoms", 7.3152),
        ("lat,lon,depth (yd)", 3.6576),
        ("lat,lon,DepthFt", 1.2192),
        ("lat,lon,depth_km", 4000),
        ("lat,lon,depth_in", 0.1016),
        ("lat,lon,water_depth_mllw", 4),
    ],
)
def test_a_unit_in_a_name_or_in_a_row_of_its_own_is_converted(saved, header, depth):
    found = chart(saved("a.csv", soundings(header, "{lat},{lon},4")))
    assert found.least_depth(0, 0, 1) == pytest.approx(depth)


def test_a_grid_with_more_values_than_its_header_says_is_not_read_to_the_end(saved):
    with pytest.raises(InputError, match=r"at least \d{6} values for 2 rows of 3"):
        chart(saved("a.asc", GRID + "-5\n" * 2_000_000))


def test_where_latitude_is_near_longitude_the_columns_must_be_named(saved):
    datum = Datum(42.0, 41.0)
    for header in "", "x y depth":
        with pytest.raises(InputError, match="may be swapped"):
            chart(saved("a.xyz", soundings(header, "{lon} {lat} 4", datum)), datum)
    named = saved("a.xyz", soundings("longitude latitude depth", "{lon} {lat} 4", datum))
    assert chart(named, datum).least_depth(0, 0, 1) == 4
    with pytest.raises(InputError, match="only an ESRI grid"):
        chart(named, datum, units="metres")


def test_values_settles_the_sign_and_an_undeclared_gap_is_land(saved, tmp_path):
    found = chart(saved("a.txt", GRID + "5 5 32767\n7 5 -40"), values="depth")
    places = (1005, 5), (1025, 5), (1025, 15)
    assert [found.least_depth(*place, 1) for place in places] == [7, -40, -math.inf]
    np.savez(tmp_path / "a.npz", z=np.full((2, 2), 6), lat=[48.5, 48.6], lon=[-123.25, -123.2])
    with pytest.raises(InputError, match="add values: depth"):
        chart(tmp_path / "a.npz")
    assert chart(tmp_path / "a.npz", values="depth").least_depth(0, 0, 1) == 6

"""The OpenDRIVE reader."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial import cKDTree
from scipy.special import fresnel

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.reader import parse_hdmap, read_hdmap


def lane(number, kind="driving", width=4.0, inside="", tag="width", **attributes):
    more = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return (
        f'<lane id="{number}" type="{kind}" {more}>{inside}<{tag} sOffset="0" a="{width}"/></lane>'
    )


def section(right="", left="", s=0, more=""):
    sides = (f"<left>{left}</left>" if left else "") + (f"<right>{right}</right>" if right else "")
    return f'<laneSection s="{s}" {more}>{sides}</laneSection>'


def road(shape="<line/>", lanes=None, inside="", start=(0, 0, 0), length=100, name=1, rule="RHT"):
    return (
        f'<road id="{name}" length="{length}" rule="{rule}">{inside}<planView><geometry s="0" '
        f'x="{start[0]}" y="{start[1]}" hdg="{start[2]}" length="{length}">{shape}</geometry>'
        f"</planView><lanes>{lanes or section(lane(-1))}</lanes></road>"
    )


def opendrive(*parts):
    return parse_hdmap(f"<OpenDRIVE>{''.join(parts)}</OpenDRIVE>", "map")


def reference_line(shape, **options):
    return opendrive(road(shape, section(lane(-1, width=0)), **options)).lanes[0].centre[:, :2]


def test_line_arc_and_spiral_at_utm_coordinates():
    s, start = np.arange(101.0), (696_120.5248677, 5_347_042.677392, 1.0)
    scale = math.sqrt(math.pi * 100 / 0.05)
    sine, cosine = fresnel(s / scale)
    for shape, local in [
        ("<line/>", s + 0j),
        ('<arc curvature="0.02"/>', 50j * (1 - np.exp(0.02j * s))),
        ('<spiral curvStart="0" curvEnd="0.05"/>', scale * (cosine + 1j * sine)),
        ('<spiral curvStart="0.02" curvEnd="0.02"/>', 50j * (1 - np.exp(0.02j * s))),
    ]:
        expected = complex(*start[:2]) + local * np.exp(1j)
        assert np.abs(reference_line(shape, start=start) @ (1, 1j) - expected).max() < 1e-8


def test_cubics_go_by_arc_length():
    length = quad(lambda u: math.hypot(1, 0.02 * u), 0, 60)[0]
    for shape in [
        '<poly3 a="0" b="0" c="0.01" d="0"/>',
        '<paramPoly3 bU="60" cV="36" pRange="normalized"/>',
        '<paramPoly3 bU="60" cV="36"/>',
        f'<paramPoly3 bU="{60 / length}" cV="{36 / length**2}" pRange="arcLength"/>',
        f'<paramPoly3 bU="{60 / length}" cV="{36 / length**2}"/>',
    ]:
        x, y = reference_line(shape, length=length).T
        assert y == pytest.approx(0.01 * x**2, abs=1e-9)
        travelled = [quad(lambda u: math.hypot(1, 0.02 * u), 0, end)[0] for end in x]
        assert travelled == pytest.approx(np.linspace(0, length, len(x)), abs=1e-6)


def test_offset_elevation_superelevation_border_and_level():
    profile = (
        '<elevationProfile><elevation s="0" a="5" b="0.1"/></elevationProfile>'
        '<lateralProfile><superelevation s="0" a="0.1"/></lateralProfile>'
    )
    lanes = lane(-1) + lane(-2, width=-7, tag="border") + lane(-3, width=2, level="true")
    found = opendrive(
        road(lanes='<laneOffset s="0" a="1"/>' + section(lanes), inside=profile)
    ).lanes
    cos, sin = math.cos(0.1), math.sin(0.1)
    ends = [
        (100, -cos, 15 - sin),
        (100, -4.5 * cos, 15 - 4.5 * sin),
        (100, -6 * cos - 1, 15 - 6 * sin),
    ]
    assert np.array([each.centre[-1] for each in found]) == pytest.approx(np.array(ends))
    assert [each.widths[0] for each in found] == pytest.approx([4, 3, 2])


@pytest.mark.parametrize(
    ("rule", "options", "eastwards"),
    [
        ("RHT", {}, [False, True]),
        ("LHT", {}, [True, False]),
        ("RHT", {"direction": "reversed"}, [False, False]),
        ("RHT", {"kind": "bidirectional"}, [False, True, False]),
    ],
)
def test_directions_of_travel(rule, options, eastwards):
    found = opendrive(road(lanes=section(lane(-1, **options), lane(1)), rule=rule)).lanes
    assert [each.centre[-1, 0] > each.centre[0, 0] for each in found] == eastwards


def test_a_one_sided_section_leaves_the_other_side_running():
    lanes = section(lane(-1), lane(1)) + section(
        lane(-1) + lane(-2), s=40, more='singleSide="true"'
    )
    assert [np.ptp(each.centre[:, 0]) for each in opendrive(road(lanes=lanes)).lanes] == [
        100,
        40,
        60,
        60,
    ]


@pytest.mark.parametrize("onward", ["connectingRoad", "linkedRoad"])
def test_links_through_junctions_and_into_a_roads_far_end(onward):
    # The gaps are too wide for lanes to be chained by position, so only the links join them.
    junction = (
        f'<junction id="9"><connection incomingRoad="1" {onward}="2" contactPoint="start">'
        '<laneLink from="-1" to="-1"/></connection></junction>'
    )
    to_junction = '<link><successor elementType="junction" elementId="9"/></link>'
    to_road = '<link><successor elementType="road" elementId="3" contactPoint="end"/></link>'
    linked = section(lane(-1, inside='<link><successor id="1"/></link>'))
    found = opendrive(
        road(inside=to_junction),
        road(name=2, start=(100.5, 0, 0), lanes=linked, inside=to_road),
        road(name=3, start=(301, 0, math.pi), lanes=section(left=lane(1))),
        junction,
    )
    assert [each.successors for each in found.lanes] == [(1,), (2,), ()]


def test_kerbs_and_steps_close_a_lanes_side():
    raised = '<height sOffset="0" inner="0.12" outer="0.12"/>'
    lanes = (
        lane(-1, inside='<roadMark type="curb"/>') + lane(-2) + lane(-3) + lane(-4, inside=raised)
    )
    found = opendrive(road(lanes=section(lanes)))
    sides = [each.edges[0, 1, 1] for each in found.lanes]
    assert [set(each.corners[..., 1].flat) for each in found.features] == [{sides[0]}, {sides[2]}]


def test_landmarks_by_name_or_subtype_and_repeated():
    things = (
        '<objects><object subtype="emergencyCallBox" s="10" t="-8" zOffset="1">'
        '<repeat s="10" length="80" distance="40" tStart="-8" tEnd="-10"/></object></objects>'
        '<signals><signal name="Kilometrierung" type="-1" s="50" t="6"/></signals>'
    )
    found = {
        min(each.labels): each.positions.tolist()
        for each in opendrive(road(inside=things)).landmarks
    }
    assert found == {
        "emergencycallbox": [[10, -8, 1], [50, -9, 1], [90, -10, 1]],
        "kilometrierung": [[50, 6, 0]],
    }


def test_namespaces_encodings_and_case_read_the_same(tmp_path):
    text = f"<OpenDRIVE>{road(lanes=section(lane(-1, 'onRamp')))}</OpenDRIVE>"
    prefixed = re.sub(r"<(/?)(\w)", r"<\1od:\2", text).replace(">", ' xmlns:od="urn:x">', 1)
    for data in (
        text.replace(">", ' xmlns="urn:x">', 1).encode("utf-8-sig"),
        prefixed.encode("utf-16"),
        text.upper().replace("><", ">\r\n\r\n<").encode(),
    ):
        (tmp_path / "map").write_bytes(data)
        (found,) = read_hdmap(tmp_path / "map").lanes
        assert (found.kind, found.centre[-1].tolist()) == ("onramp", [100, -2, 0])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([], "map: it has no lanes"),
        ([road("<clothoid/>")], "road '1': a <geometry> is none of"),
        ([road('<arc curvature="0,02"/>')], "curvature: '0,02' is not a finite number"),
        ([road(start=("nan", 0, 0))], "x: 'nan' is not a finite number"),
        ([road(start=(1e30, 0, 0))], "out of range"),
        ([road('<poly3 d="1e308"/>')], "road '1'"),
        ([road(length=1e12)], "more than the limit of 3000 km"),
        ([road(), road()], "its id is used twice"),
        ([road(lanes=section(lane(-1) * 2))], "the same id"),
        ([road(rule="middle")], "neither RHT nor LHT"),
    ],
)
def test_bad_opendrive_is_refused_with_its_cause(parts, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        opendrive(*parts)


def distances_to(line, points):
    """From above, to a polyline."""
    nearest = np.clip(cKDTree(line).query(points)[1], 1, len(line) - 1)
    line, points = line @ (1, 1j), points @ (1, 1j)
    way = line[nearest] - line[nearest - 1]
    return np.abs(((points - line[nearest]) * np.exp(-1j * np.angle(way))).imag)


@pytest.mark.parametrize(
    "name",
    [
        "a9_providentia",
        "alks_different_curvatures",
        "e6mini-lht",
        "highway_split_lht",
        "soderleden",
        "a39_wolfsburg_west",
        "asam_motorway_exits",
        "poly3_and_border_record",
        "cloverleaf",
    ],
)
def test_lanes_agree_with_pyxodr(shared, name, tmp_path, monkeypatch):
    from pyxodr_omega_prime.road_objects.network import RoadNetwork

    monkeypatch.chdir(tmp_path)  # pyxodr saves a plot when it doubts an arc
    file = shared / f"data/hdmaps/{name}.xodr"
    ours, compared, worst, text = {}, 0, 0, file.read_text()
    for each in read_hdmap(file).lanes:
        ours.setdefault(each.name.split(" from")[0], []).append(each)
    for their_road in RoadNetwork(str(file), resolution=0.25).get_roads():
        for theirs in (each for part in their_road.lane_sections for each in part.lanes):
            flow = theirs.traffic_flow_line
            if theirs.type not in ("driving", "stop") or len(flow) < 40:
                continue
            middle = flow[len(flow) // 2, :2]
            own = min(
                ours[f"road {their_road.id} lane {theirs.id}"],
                key=lambda each: np.hypot(*(each.centre[len(each.centre) // 2, :2] - middle)),
            )
            assert own.kind == theirs.type
            assert np.hypot(*(own.centre[0, :2] - flow[0, :2])) < 1
            worst = max(worst, distances_to(flow[:, :2], own.centre[1:-1, :2]).max())
            if "<superelevation" not in text:  # which pyxodr does not read
                heights = own.centre[:, 2].mean(), flow[:, 2].mean()
                assert heights[0] == pytest.approx(heights[1], abs=0.05)
            compared += 1
    assert compared >= 6
    assert worst < 0.05

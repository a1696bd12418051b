"""The Lanelet2 and scenario readers."""

import re

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.formats.config.scenario import read_scenario
from ivp_planner.formats.hdmap.projection import Projection
from ivp_planner.formats.hdmap.reader import parse_hdmap, read_hdmap


def osm(local=True, extra="", degrees=False):
    """Two road lanelets eastwards, and to their left two shoulders that share no points."""
    nodes, ways, relations = [], [], []

    def way(x, y):
        for end in (x, x + 50):
            place = f'lat="{49 + y / 111_200}" lon="{9 + end / 73_000}"'
            tags = f'<tag k="local_x" v="{500_000.125 + end}"/><tag k="local_y" v="{y}"/>'
            place, tags = (place if degrees else 'lat="" lon=""', tags) if local else (place, "")
            nodes.append(f'<node id="{len(nodes) + 1}" {place}>{tags}<tag k="ele" v="7"/></node>')
        ends = [f'<nd ref="{len(nodes) - back}"/>' for back in (1, 0)]
        ways.append(f'<way id="{len(ways) + 1}">{"".join(ends[:: 1 if y else -1])}</way>')
        return len(ways)

    for x in (0, 50):
        right, middle, left = (way(x, y) for y in (0, 4, 7))
        for subtype, bounds in (("road", (middle, right)), ("road_shoulder", (left, middle))):
            members = "".join(
                f'<member type="way" role="{role}" ref="{ref}"/>'
                for role, ref in zip(("left", "right"), bounds, strict=True)
            )
            tags = f'<tag k="type" v="lanelet"/><tag k="subtype" v="{subtype}"/>'
            relations.append(f'<relation id="{len(relations) + 1}">{members}{tags}</relation>')
    return f"<osm>{''.join(nodes + ways + relations)}{extra}</osm>"


def test_lanelets_in_local_coordinates_with_shoulders_chained():
    relation = '<relation id="{}"><member type="way" role="left" ref="77"/>{}</relation>'
    unknown = relation.format(90, '<tag k="type" v="regulatory_element"/><tag k="subtype" v="x"/>')
    broken = relation.format(91, '<tag k="type" v="lanelet"/>')
    found = parse_hdmap(osm(extra=unknown + broken), "map")
    assert [each.successors for each in found.lanes] == [(2,), (3,), (), ()]
    shoulder = found.lanes[1]
    assert shoulder.centre[[0, -1]].tolist() == [[500_000.125, 5.5, 7], [500_050.125, 5.5, 7]]
    assert (shoulder.kind, shoulder.left_hand_traffic) == ("roadshoulder", True)
    assert shoulder.widths == pytest.approx(3)
    assert found.warnings == ("left out 1 lanelets with a missing bound: 91",)


def test_lanelets_in_degrees_are_in_utm_or_from_an_origin():
    absolute, relative = (parse_hdmap(osm(local=False), "", at).lanes[0] for at in (None, (49, 9)))
    assert absolute.centre[0] == pytest.approx((500_000, 5_427_455.78 + 2, 7), abs=0.02)
    assert relative.centre[0] == pytest.approx((0, 2, 7), abs=0.02)


def test_the_projections_agree_with_the_lanelet2_library():
    import lanelet2

    random = np.random.default_rng(0)
    for origin in random.uniform((-70, -179), (55, 179), (60, 2)):
        degrees, start = origin + random.uniform(-0.01, 0.01, (5, 2)), lanelet2.io.Origin(*origin)
        projector = lanelet2.projection.UtmProjector(start)
        points = [projector.forward(lanelet2.core.GPSPoint(*each, 0)) for each in degrees]
        expected = np.array([(each.x, each.y) for each in points])
        assert Projection.of(tuple(origin)).metres(degrees) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("square", "place"),
    [
        ("54SUE", (35.68, 139.77)),
        ("32UMV", (49.0, 8.42)),
        ("56HLH", (-33.86, 151.21)),
        ("18TWL", (40.75, -73.99)),
    ],
)
def test_an_mgrs_square_counts_from_its_corner(square, place):
    degrees = np.array([place])
    assert Projection.of(square).metres(degrees) == pytest.approx(
        Projection().metres(degrees) % 1e5
    )
    with pytest.raises(InputError, match=f"does not lie in the MGRS square {square}"):
        Projection.of(square).metres(degrees + np.array([2, 0]))


@pytest.mark.parametrize(
    ("info", "start"),
    [
        ("projector_type: MGRS\nmgrs_grid: 32UNV", (0, 27_457.78, 7)),
        (
            "projector_type: LocalCartesianUTM\n"
            "map_origin: {latitude: 49, longitude: 9, altitude: 5}",
            (0, 2, 2),
        ),
        ("projector_type: TransverseMercator\nmap_origin: {latitude: 49, longitude: 9}", (0, 2, 7)),
        ("projector_type: local", (500_000.125, 2, 7)),
    ],
)
def test_an_autoware_folder_says_what_frame_its_map_is_in(tmp_path, info, start):
    (tmp_path / "lanelet2_map.osm").write_text(osm(degrees=True))
    (tmp_path / "map_projector_info.yaml").write_text(info)
    assert read_hdmap(tmp_path).lanes[0].centre[0] == pytest.approx(start, abs=0.02)


@pytest.mark.parametrize(
    ("text", "odd"),
    [
        (osm(degrees=True), lambda text: text.replace('k="local_x"', 'k="x"', 1)),
        (osm(), lambda text: text.replace('<tag k="ele" v="7"/>', "", 1)),
        (osm(), lambda text: text.replace("<osm>", '<osm><node id="99" lat="1" lon="2"/>')),
        (
            osm(local=False),
            lambda text: text.replace("<osm>", '<osm><node id="99" lat="0" lon="0"/>'),
        ),
        (
            osm(local=False),
            lambda text: text.replace("<osm>", '<osm><node id="99" lat="49" lon="12.1"/>'),
        ),
    ],
    ids=["no local_x", "no height", "only degrees", "null island", "next zone"],
)
def test_one_odd_node_moves_nothing(text, odd):
    plain, found = parse_hdmap(text, ""), parse_hdmap(odd(text), "")
    for one, other in zip(plain.lanes, found.lanes, strict=True):
        assert other.centre[[0, -1]] == pytest.approx(one.centre[[0, -1]], abs=0.02)


def test_a_bound_may_be_several_ways_in_any_order():
    middle = (
        '<node id="50" lat="" lon=""><tag k="local_x" v="500020"/><tag k="local_y" v="0"/></node>'
    )
    halves = '<way id="1"><nd ref="2"/><nd ref="50"/></way>'
    halves += '<way id="51"><nd ref="1"/><nd ref="50"/></way>'
    text = re.sub('<way id="1">.*?</way>', middle + halves, osm())
    text = text.replace(
        'role="right" ref="1"/>', 'role="right" ref="1"/><member type="way" role="right" ref="51"/>'
    )
    found = parse_hdmap(text, "")
    assert not found.warnings
    assert found.lanes[0].centre == pytest.approx(parse_hdmap(osm(), "").lanes[0].centre)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (osm().replace('k="local_x"', 'k="x"'), "no node has local_x and local_y, or lat and lon"),
        (osm(local=False).replace('lat="49.0"', 'lat="149"', 1), "is not on the Earth"),
        (osm().replace('<node id="2"', '<node id="1"'), "node 1: its id is used twice"),
        (osm().replace('v="7"', 'v="high"', 1), "ele: 'high' is not a finite number"),
        ("<osm/>", "it has no lanes"),
        ("<svg/>", "neither OpenDRIVE nor Lanelet2"),
    ],
)
def test_bad_lanelets_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse_hdmap(text, "map")


def test_a_scenario_changes_only_what_it_names(tmp_path):
    file = tmp_path / "scenario.yaml"
    file.write_text(
        "Vehicle: {width: 2.55}\n"
        "lanes: {emergency_lane: {weight: 6}, Bay: {weight: 9, sigma: [1, 1, 1], pull_over: yes}}\n"
        "rules: [{types: Parking, category: Bay}]\n"
        "landmarks: {kilometre_sign: {names: [km_post, 365]}}\n",
        encoding="utf-16",
    )
    own, default = read_scenario(file, decay=50), read_scenario()
    assert (own.decay, own.vehicle.width, own.vehicle.braking) == (
        50,
        2.55,
        default.vehicle.braking,
    )
    assert own.lanes["emergency_lane"].sigma == default.lanes["emergency_lane"].sigma
    assert (own.rules[0].types, own.rules[0].category) == (("parking",), "bay")
    assert own.rules[1:] == default.rules
    assert own.landmarks["kilometre_sign"].names == ("kmpost", "365")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("vehicle: {brakng: 3}", "vehicle.brakng: unknown key; did you mean braking?"),
        ("lanes: {emergency_lane: {wieght: 3}}", "emergency_lane: wieght: unknown key; did you"),
        ("lanes: {left_lane: {sigma: [0.3, 0.4, 0.3]}}", "the first two must be equal"),
        ("rules: [{types: [stop], category: lay_by}]", "there is no category 'lay_by'"),
        ("rules: {types: stop}", "rules: expected a list"),
        ("lanes: 3", "lanes: expected keys with values"),
        ("decay: .nan", "decay"),
        ("version: 2", "version"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_key(tmp_path, text, cause):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(InputError, match="own.yaml: .*" + re.escape(cause)):
        read_scenario(tmp_path / "own.yaml")


@pytest.mark.parametrize("key", ["lateral_acceleration", "lateral_accel"])
def test_either_spelling_of_a_key_replaces_the_default(tmp_path, key):
    (tmp_path / "s.yaml").write_text(f"version: 1\nvehicle: {{{key}: 2.5}}")
    assert read_scenario(tmp_path / "s.yaml").vehicle.lateral_accel == 2.5

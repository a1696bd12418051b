"""The Lanelet2 and scenario readers."""

import re

import pytest

from ivp_planner.errors import InputError
from ivp_planner.formats.config.scenario import read_scenario
from ivp_planner.formats.hdmap.reader import parse_hdmap


def osm(local=True, extra=""):
    """Two road lanelets eastwards, and to their left two shoulders that share no points."""
    nodes, ways, relations = [], [], []

    def way(x, y):
        for end in (x, x + 50):
            place = f'lat="{49 + y / 111_200}" lon="{9 + end / 73_000}"'
            tags = f'<tag k="local_x" v="{500_000.125 + end}"/><tag k="local_y" v="{y}"/>'
            place, tags = ('lat="" lon=""', tags) if local else (place, "")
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


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (osm().replace('k="local_x"', 'k="x"', 1), "node 1: <node> lacks lat"),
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
        ("lanes: 3", "lanes: input should be"),
        ("decay: .nan", "decay"),
        ("version: 2", "version"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_key(tmp_path, text, cause):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(InputError, match="own.yaml: .*" + re.escape(cause)):
        read_scenario(tmp_path / "own.yaml")

"""Reading URDFs, sound and broken."""

import sys

import pytest

from ivp_planner.errors import InputError
from ivp_planner.formats.urdf import parse_urdf, read_urdf
from test.support.oracles.reference_arm import limit, urdf

TEXT = urdf(("revolute", "0.1 0 0|0 0 1", "0 0 1", limit(-1, 2)), ("fixed", "1 0 0", "0 0 0"))
SPARE = '<joint name="j3" type="fixed"><parent link="{}"/><child link="{}"/></joint></robot>'


@pytest.mark.parametrize(
    ("file", "root", "joints"),
    [("ur5_robot", "world", 10), ("panda", "panda_link0", 12), ("so101_new_calib", "base_link", 7)],
)
def test_real_files(shared, file, root, joints):
    tree = read_urdf(shared / f"data/arms/{file}.urdf")
    assert (tree.root, len(tree.joints)) == (root, joints)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = (
        TEXT.replace("><", ">\r\n\r\n<").replace("revolute", " Revolute").replace("0.1 ", " +.1\t")
    )
    nested = '<transmission><joint name="j1"/></transmission></robot>'
    text = '\n<?xml version="1.0" encoding="utf-8"?><!-- 90° -->' + text.replace("</robot>", nested)
    (path := tmp_path / "arm.urdf").write_bytes(text.encode(encoding))
    assert read_urdf(str(path)).joints == parse_urdf(TEXT).joints


def test_what_is_left_out_takes_the_formats_defaults():
    text = TEXT.replace('<axis xyz="0 0 1"/>', "").replace('lower="-1"', "")
    joint = parse_urdf(text.replace('rpy="0 0 1"', "")).joints["j1"]
    assert (joint.axis, joint.rpy, joint.lower, joint.upper) == ((1, 0, 0), (0, 0, 0), 0, 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</robot>", "", "ends too soon"),
        ("robot", "sdf", "not a URDF"),
        ("revolute", "revolut", "joint 'j1': unknown type 'revolut'; did you mean 'revolute'"),
        (limit(-1, 2), "", "no <limit>"),
        (limit(-1, 2), limit(2, -1), "leave it no position"),
        (limit(-1, 2), limit(-1, 2) + limit(-1, 3), "two different <limit>"),
        ("0.1 0 0", "0,1 0 0", "decimal point"),
        ("0.1 0 0", "0.1 0", "three numbers"),
        ("0.1 0 0", "nan 0 0", "three numbers"),
        ("0.1 0 0", "1e999 0 0", "beyond"),
        ("0.1 0 0", "${length} 0 0", "xacro"),
        ('rpy="0 0 1"', 'ryp="0 0 1"', "not 'ryp'"),
        ('axis xyz="0 0 1"', 'axis xyz="0 0 0"', "axis is zero"),
        ('<parent link="link0"/>', "", "no <parent>"),
        ('<link name="link2"/>', "", "unknown link 'link2'"),
        ('<link name="link2"/>', "<link/>", "has no name"),
        ('name="j2"', 'name="j1"', "two joints are named 'j1'"),
        ("</robot>", '<link name="stray"/></robot>', "no joints connect"),
        ("</robot>", SPARE.format("link0", "link2"), "child of two joints"),
        ("</robot>", SPARE.format("link2", "link0"), "loop"),
        ("<robot", '<!DOCTYPE r [<!ENTITY a "b">]><robot', "entity"),
        pytest.param("</robot>", "<a>" * 99, "nested more than", id="deep"),
        pytest.param("</robot>", "<link/>" * 5001 + "</robot>", "limit of 5000", id="many"),
        pytest.param("</robot>", " " * 2**23, "larger than", id="large"),
    ],
)
def test_broken_files(old, new, cause):
    with pytest.raises(InputError, match=cause) as refused:
        parse_urdf(TEXT.replace(old, new))
    assert "\n" not in str(refused.value)


XACRO = """<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro"> <!-- 90° -->
  <link name="link0"/><link name="link1"/><link name="tool"/>
  <joint name="j1" type="continuous"><parent link="link0"/><child link="link1"/></joint>
  <joint name="j2" type="fixed"><parent link="link1"/><child link="tool"/>{}</joint>
</robot>"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_xacro_is_expanded_with_its_includes_and_arguments(tmp_path, encoding):
    macro = '<xacro:macro name="out" params="by"><origin xyz="${2 * by} 0 0"/></xacro:macro>'
    (tmp_path / "out.xacro").write_text(f"{XACRO.partition('<!--')[0]}{macro}</robot>")
    text = XACRO.format('<xacro:include filename="out.xacro"/><xacro:out by="$(arg half)"/>')
    (path := tmp_path / "arm.urdf").write_text(text, encoding)
    assert read_urdf(path, ["half:=0.25"]).joints["j2"].xyz == (0.5, 0, 0)
    with pytest.raises(InputError, match=r"xacro failed: .*half"):
        read_urdf(path)
    with pytest.raises(InputError, match="this is xacro"):
        parse_urdf(text)


def test_xacro_is_refused_without_its_package_or_without_end(tmp_path, monkeypatch):
    endless = '<xacro:macro name="again"><xacro:again/></xacro:macro><xacro:again/>'
    (path := tmp_path / "arm.xacro").write_text(XACRO.format(endless))
    with pytest.raises(InputError, match="xacro failed"):
        read_urdf(path)
    monkeypatch.setitem(sys.modules, "xacro", None)
    with pytest.raises(InputError, match="install the xacro package"):
        read_urdf(path)


def test_what_expansion_leaves_behind_is_not_xacro():
    left = '<!-- <xacro:arm/> --><mesh filename="$(find arm)/a.stl"/>'
    assert len(parse_urdf(XACRO.format(left)).joints) == 2

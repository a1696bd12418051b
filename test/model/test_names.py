"""Suggestions for misspelt names."""

from ivp_planner.model.names import closest, did_you_mean, unknown

KNOWN = ["max_speed", "max_turn_rate", "margin"]


def test_only_a_near_miss_gets_a_suggestion():
    assert did_you_mean("max_sped", KNOWN) == "; did you mean max_speed?"
    assert did_you_mean("colour", KNOWN) == ""
    assert (closest("marg", KNOWN), closest("marg", KNOWN, 0.9)) == ("margin", None)


def test_without_a_near_miss_the_first_names_are_listed():
    assert unknown("link", "marjin", KNOWN) == "unknown link 'marjin'; did you mean 'margin'?"
    assert unknown("link", "z", []) == "unknown link 'z'; there are none"
    assert unknown("link", "z" * 10**6, map(str, range(20))).endswith("'10', '11', ...")

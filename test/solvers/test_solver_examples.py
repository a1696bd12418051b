"""The solvers' numbered examples run, and print what they promise."""

import runpy

import pytest

from test.support.environment import ROOT

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("01_ivp_decision", "optimal {'course': "),
        ("02_ivp_fitting", "an error of at most 0.5 takes"),
        ("03_ivp_non_rectilinear", "'speed': 2.0, 'duration': 90.0"),
        ("04_polynomial_terms", "within a diamond too: infeasible"),
        # The nearest point is on the ceiling, 2.6 from the axis: hypot(2.6 - sqrt(5), 2.2).
        ("05_polynomial_sympy", "at a distance of 2.229898"),
    ],
)
def test_example(name, expected, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert expected in capsys.readouterr().out

"""`ivp-planner solve` and its two file formats."""

import io
import json
import zipfile

import numpy as np
import pytest
from typer.testing import CliRunner

from ivp_planner.cli.solve import app
from ivp_planner.errors import InputError

PUBLISHED = [
    *("helm_1", "helm_4", "helm_4_mixed", "helm_16", "helm_16_mixed", "ring2d_5_uniform"),
    *("ring2d_5", "ring4d_5", "ring4d_10", "ring4d_25", "ring4d_50", "ring6d_5", "ring8d_5"),
]
ARRAYS = {
    "domain": [10, 4],
    "weights": [2.0, 1.0],
    "offsets": [0, 2, 3],
    "lo": [[0, 0], [6, 0], [0, 0]],
    "hi": [[5, 3], [9, 3], [9, 3]],
    "slope": [[1.0, 0.0], [0.0, 0.0], [-0.5, 1.0]],
    "intercept": [0.0, 3.0, 1.0],
}
DISC = {
    "bounds": [[-2, 2], [-2, 2]],
    "cost": [[1, 0, 3], [0, 1, 4]],
    "inequalities": [[[2, 0, 1], [0, 2, 1], [0, 0, -1]]],
}


def run(*words):
    return CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False).stdout


def answer(*words):
    return json.loads(run(*words, "--json").splitlines()[-1], parse_constant=pytest.fail)


@pytest.fixture
def npz(tmp_path):
    def write(**changes):
        arrays = {key: value for key, value in (ARRAYS | changes).items() if value is not None}
        np.savez_compressed(tmp_path / "problem.npz", **arrays)
        return tmp_path / "problem.npz"

    return write


@pytest.fixture
def problem(tmp_path):
    def write(encoding="utf-8", **changes):
        (tmp_path / "problem.json").write_text(json.dumps(DISC | changes), encoding=encoding)
        return tmp_path / "problem.json"

    return write


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_ivp_problems_reach_their_best_value(shared, name):
    path = shared / "data/ivp" / f"{name}.npz"
    result = answer("ivp", path)
    with np.load(path) as data:
        assert (result["status"], result["value"]) == ("optimal", data["best_value"])
        held = ((data["lo"] <= result["point"]) & (data["hi"] >= result["point"])).all(axis=1)
        values = data["slope"][held] @ result["point"] + data["intercept"][held]
        assert result["shares"] == (data["weights"] * values).tolist()


def test_ivp_answers(npz):
    result = answer("ivp", npz(best_value=99.0), "--repeat", 3)
    assert (result["point"], result["value"], result["shares"]) == ([5, 3], 11.5, [10, 1.5])
    assert result["solve_ms"] > 0
    assert "point        5 3\n" in run("ivp", npz())
    result = answer("ivp", npz(intercept=[0, 3, -np.inf]))
    assert (result["status"], result["point"], result["value"]) == ("infeasible", None, None)


def test_arrays_of_other_types_and_orders(npz):
    path = npz(
        domain=np.float32(ARRAYS["domain"]),
        lo=np.asfortranarray(ARRAYS["lo"], np.uint8),
        hi=np.array(ARRAYS["hi"], ">i4"),
        slope=np.float16(ARRAYS["slope"]),
    )
    assert answer("ivp", path)["value"] == 11.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"slope": None}, "missing the arrays slope"),
        ({"lo": [[0, 0], [7, 0], [0, 0]]}, r"function 0: .* gap at index \[6, 0\]"),
        ({"lo": [[0, 0], [5, 0], [0, 0]]}, "function 0: 2 pieces overlap"),
        ({"hi": [[5, 3], [2, 3], [9, 3]]}, "inverted"),
        ({"intercept": [0, 1, np.nan]}, "function 1: .*NaN"),
        ({"weights": [1, -1]}, r"weights\[1\]"),
        ({"weights": [1]}, "1 weights for 2"),
        ({"offsets": [0, 2, 9]}, "offsets"),
        ({"offsets": [0, 0, 3]}, "offsets"),
        ({"domain": [10, 4, 2]}, "shape"),
        ({"domain": [10, 0]}, "at least 1"),
        ({"domain": [10, 2**31]}, "at most"),
        ({"domain": [10, np.inf]}, "whole"),
        ({"domain": 10}, "1-dimensional"),
        ({"version": 2}, "reads IvP problem format 1"),
        ({"weights": np.array([1, None])}, "real numbers"),
    ],
)
def test_malformed_ivp_files(npz, changes, cause):
    with pytest.raises(InputError, match=f"problem.npz: .*{cause}"):
        run("ivp", npz(**changes))


def test_archives_that_claim_or_unpack_to_too_much(npz, monkeypatch):
    header, path = io.BytesIO(), npz(slope=None)
    claim = {"descr": "<f8", "fortran_order": False, "shape": (2**40, 2)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("slope.npy", header.getvalue())
    with pytest.raises(InputError, match="shorter than its header"):
        run("ivp", path)
    monkeypatch.setattr("ivp_planner.formats.npz.MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more"):
        run("ivp", npz(intercept=np.zeros(2**18)))


def test_a_damaged_archive_is_refused_or_still_right(npz):
    path = npz()
    data, refused = path.read_bytes(), 0
    for place in range(0, len(data), 3):
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            assert answer("ivp", path)["value"] == 11.5
        except InputError:
            refused += 1
    assert refused > 100


def test_polynomial_answers(problem):
    result = answer("polynomial", problem(optimum=7, encoding="utf-16"), "--threads", 2)
    assert result["status"] == "optimal"
    assert result["lower_bound"] <= -5 <= result["value"] <= result["lower_bound"] + 1e-6
    assert result["x"] == pytest.approx([-0.6, -0.8], abs=1e-3)
    result = answer("polynomial", problem(cost=[], equalities=[[[1, 0, 1], [0, 0, -1.5]]]))
    assert (result["status"], result["x"], result["lower_bound"]) == ("infeasible", None, None)
    assert answer("polynomial", problem(), "--time-limit", 0)["status"] == "out_of_budget"


def test_the_option_overrides_the_files_tolerance(problem):
    loose = answer("polynomial", problem(tolerance=0.5))
    tight = answer("polynomial", problem(tolerance=0.5), "--tolerance", 1e-9)
    assert tight["value"] - tight["lower_bound"] <= 1e-9 < loose["value"] - loose["lower_bound"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cost": None}, "missing the key 'cost'"),
        ({"inequality": []}, "did you mean 'inequalities'"),
        ({"version": 2}, "version 1"),
        ({"bounds": [[0, 1], [2, 1]]}, r"bounds\[1\] is inverted"),
        ({"bounds": [[0, 1], [0, float("nan")]]}, "NaN"),
        ({"bounds": [[0, 1], [0, 10**400]]}, "finite"),
        ({"cost": [[1, 2]]}, "cost: .*2 exponents"),
        ({"cost": [[1, 0, "2"]]}, "cost: .*numbers"),
        ({"cost": [[10**9, 0, 1]]}, "cost: .*limit of 32"),
        ({"equalities": [[[0, 0, float("inf")]]]}, r"equalities\[0\]: .*infinite"),
        ({"equalities": 3}, "list of polynomials"),
        ({"equalities": [[]] * 20_000}, "more constraints"),
        ({"tolerance": -1}, "tolerance must be at least 0"),
    ],
)
def test_malformed_polynomial_files(problem, changes, cause):
    with pytest.raises(InputError, match=f"problem.json: .*{cause}"):
        run("polynomial", problem(**changes))

"""The kernels' cache notices an edit to any kernel that they call, and can be filled ahead."""

import shutil
import subprocess
import sys

from test.support.command_line import ivp_planner, refusal
from test.support.environment import ROOT

CALL = "from ivp_planner.numerics.segments import squared_distance as f; print(f(3., 4., 0., 0.))"


def test_an_edit_to_another_file_is_not_answered_from_the_cache(tmp_path, monkeypatch):
    numerics = tmp_path / "ivp_planner/numerics"
    shutil.copytree(ROOT / "ivp_planner/numerics", numerics)
    (numerics.parent / "__init__.py").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def result():
        return float(subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path))

    assert result() == 25
    assert list((tmp_path / "cache").rglob("*.nbi"))
    plane = numerics / "plane.py"
    plane.write_text(
        plane.read_text().replace("return share, x + share * dx,", "return share, 0.0,")
    )
    assert result() == 16


def test_a_cache_that_is_moved_and_cannot_be_written_is_still_read(tmp_path, monkeypatch):
    counted = f"{CALL}; print(len(f.stats.cache_hits))"

    def hits(install, cache):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / cache))
        (tmp_path / install / "ivp_planner").mkdir(parents=True)
        (tmp_path / install / "ivp_planner/__init__.py").touch()
        numerics = ROOT / "ivp_planner/numerics", tmp_path / install / "ivp_planner/numerics"
        shutil.copytree(*numerics, copy_function=shutil.copyfile)
        words = [sys.executable, "-B", "-c", counted]
        return subprocess.check_output(words, cwd=tmp_path / install, text=True).split()

    assert hits("built", "filled") == ["25.0", "0"]
    (tmp_path / "filled").rename(tmp_path / "moved")
    for folder in (tmp_path / "moved").iterdir():
        folder.chmod(0o555)
    assert hits("deployed", "moved") == ["25.0", "1"]
    (tmp_path / "a file").touch()
    assert hits("without", "a file/cache") == ["25.0", "0"]


def test_compile_names_what_is_ready_and_refuses_what_it_cannot_do(tmp_path, monkeypatch):
    assert ivp_planner("compile", "ik").stdout.startswith("ik: ready\nThe cache is /")
    assert "did you mean 'helm'" in refusal("compile", "hlem")
    (tmp_path / "a file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "a file/cache"))
    assert "cannot be written" in refusal("compile")

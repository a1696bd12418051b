"""The kernels' cache must notice an edit to any kernel that they call."""

import shutil
import subprocess
import sys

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

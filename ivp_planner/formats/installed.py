"""Where the shipped configuration files are, however the package was installed."""

from pathlib import Path

from ivp_planner.errors import InputError


def config_directory() -> Path:
    package = Path(__file__).resolve().parents[1]
    # A checkout, or the share directory of the prefix that pip or colcon installed into.
    places = [package.parent, *(prefix / "share" / "ivp_planner" for prefix in package.parents)]
    for place in places:
        if (place / "config" / "robots").is_dir():
            return place / "config"
    raise InputError("the install lacks share/ivp_planner/config; install ivp_planner again")

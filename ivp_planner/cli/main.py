"""The ivp-planner command: its subcommands, and how it reports bad input."""

import sys

import typer

from ivp_planner.errors import InputError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True)


@app.callback()
def _describe() -> None:
    """Onboard planning for ROS 2, with stated guarantees."""


def main() -> None:
    """Run the command. Bad input exits 2 with one line that names the cause."""
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

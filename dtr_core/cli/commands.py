"""The commands by name, and what becomes of an error.

Each command imports the analysis only when it runs, so that help appears at once.
"""

import io
import sys
from typing import Annotated

import typer

from dtr_core.cli import aid, plans, results, simulation, starting, validation
from dtr_core.cli.messages import tell
from dtr_core.errors import InputError, without_values
from dtr_core.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        print(f"dtr {__version__}")
        raise typer.Exit


@app.callback(help="Tolerance intervals for dynamic treatment regimes.")
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Only --version, which its callback handles."""


app.command("app")(starting.app_command)
app.command("example")(starting.example_command)
app.command("guess")(starting.guess_command)
app.command("intervals")(results.intervals_command)
app.command("chances")(results.chances_command)
app.command("curves")(results.curves_command)
app.command("region")(results.region_command)
app.command("sensitivity")(results.sensitivity_command)
app.command("plans")(plans.plans_command)
app.command("report")(plans.report_command)
app.command("aid")(aid.aid_command)
app.command("handout")(aid.handout_command)
app.command("page")(aid.page_command)
app.command("validate")(validation.validate_command)
app.command("size")(simulation.size_command)
app.command("simulate")(simulation.simulate_command)
app.command("assess")(simulation.assess_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="dtr")
    except InputError as error:
        lines = getattr(error, "lines", [str(error)])
        for line in (f"Error: {lines[0]}", *lines[1:]):
            tell(line)
        sys.exit(2)
    except Exception as error:
        tell(f"Something went wrong inside dtr, and no file was changed. Please report this:\n{without_values(error)}")
        sys.exit(1)

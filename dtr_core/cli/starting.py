"""`dtr app`, `dtr example` and `dtr guess`."""

from pathlib import Path
from typing import Annotated

import typer

from dtr_core.cli.options import Better, Data
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.examples.guide import LOOK_FOR


def app_command(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8501,
    aid: Annotated[Path | None, typer.Option(help="Open this decision aid, with only Consult and Explain.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    sign_in: Annotated[Path | None, typer.Option(help="A file with the sign-in provider and who may enter.")] = None,
    behind_proxy: Annotated[bool, typer.Option("--behind-proxy", help="A proxy in front signs users in.")] = False,
    public_name: Annotated[list[str] | None, typer.Option(help="A host name that users will type.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    keep_minutes: Annotated[
        float | None, typer.Option(min=0, help="How long work outlasts a lost connection. 60 by default.")
    ] = None,
) -> None:
    """Start the dashboard."""
    from dtr_core.ui.server.launch import launch

    launch(host, port, aid, sign_in, behind_proxy, public_name or [], not no_browser, keep_minutes)


def example_command(
    folder: Annotated[Path, typer.Argument(help="Where to write.")] = Path("example"),
    trial: Annotated[
        str, typer.Option(help=" ".join(f"{name}: {own}" for name, own in LOOK_FOR.items()))
    ] = "depression",
) -> None:
    """Write out a synthetic example: data.csv, study.toml, texts.toml and patients.csv."""
    from dtr_core.cli.console import write
    from dtr_core.cli.messages import tell
    from dtr_core.examples.registry import EXAMPLES
    from dtr_core.output.files import read_bytes

    if (example := EXAMPLES.get(trial)) is None:
        raise InputError(f"There is no example {quoted(trial)}. {suggestion(trial, EXAMPLES)}")
    contents = {
        folder / "data.csv": example.csv(),
        folder / "study.toml": example.study.to_toml().encode(),
        folder / "texts.toml": example.texts.to_toml().encode(),
        folder / "patients.csv": example.patients.encode(),
    }
    for path, content in contents.items():
        if path.exists() and read_bytes(path) != content:
            raise InputError(f"{quoted(path)} exists and would be lost. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {quoted(folder)}: {error.strerror}. Choose another.") from None
    for path, content in contents.items():
        write(path, content)
    tell(LOOK_FOR[trial])


def guess_command(
    data: Data,
    better: Annotated[Better | None, typer.Option(help="Which way the outcome is better. It is never guessed.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet or data set, if the file has several.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252. Like the next three, it is detected.")] = None,
    separator: Annotated[str | None, typer.Option(help="The character between fields.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The row of column names.")] = None,
) -> None:
    """Print a study file with guessed roles, and its doubts and open questions as comments."""
    from dtr_core.cli.console import show_text
    from dtr_core.cli.messages import tell
    from dtr_core.output.files import read_bytes
    from dtr_core.reading.options import FileOptions
    from dtr_core.reading.reader import load
    from dtr_core.records import checked
    from dtr_core.study.layout import Layout
    from dtr_core.trial.proposals.guess import guess

    given = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal, "header_row": header_row}
    options = checked(FileOptions, given, "The command")
    table = load(read_bytes(data), options).table
    for message in table.attrs["notes"]:
        tell(f"Warning: {message}")
    show_text(guess(table, Layout(file=options), better and better.value).to_toml())

"""Analysing files, with no server."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def analyze(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="ECG files; of a WFDB record, its .hea.")],
    fs: Annotated[float | None, typer.Option(metavar="HZ", help="The sampling rate of files that give none.")] = None,
    lead: Annotated[str | None, typer.Option(metavar="NAME", help="Read only this lead or column.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON a file.")] = False,
    annotations: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write STEM.beats and STEM.waves here, as WFDB annotations.")
    ] = None,
) -> None:
    """Analyse ECG files as the server would, and print what was found."""
    from nightbeat.analyzing import analyze_files

    if not analyze_files(files, fs, lead, as_json, annotations):
        raise typer.Exit(1)

"""Options that several commands share."""

from datetime import date
from typing import Annotated

import typer

from recording.errors import NightbeatError


def iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError as error:
        raise NightbeatError(f"{text!r} is not a date like 2026-03-01") from error


Day = Annotated[date, typer.Option("--date", parser=iso_date, metavar="DATE", help="The patient's local date, ISO.")]
Serial = Annotated[str, typer.Option("--device", metavar="SERIAL", help="The recorder's serial.")]

"""Enrolling patients and looking after device accounts."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from nightbeat.arguments import Serial, iso_date

app = typer.Typer()
patient = typer.Typer(no_args_is_help=True, help="Enrol patients.")
device = typer.Typer(no_args_is_help=True, help="Look after device accounts.")
app.add_typer(patient, name="patient")
app.add_typer(device, name="device")

ConfigFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write the agent's configuration.")]


@patient.command()
def add(
    context: typer.Context,
    name: Annotated[str, typer.Option()],
    serial: Serial,
    since: Annotated[date | None, typer.Option(parser=iso_date, metavar="DATE", help="Default: today.")] = None,
    agent_config: ConfigFile = None,
    phone: str = "",
    number: Annotated[str | None, typer.Option(help="The hospital's identifier.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Default: the clinic's.")] = None,
) -> None:
    """Add a patient and give them a device."""
    from nightbeat.enrolling import enrol
    from nightbeat.home import open_clinic

    clinic = open_clinic(context.obj)
    print(enrol(clinic, name, serial, since, agent_config, phone=phone, number=number, timezone=timezone))


@device.command()
def credentials(context: typer.Context, serial: Serial, agent_config: ConfigFile = None) -> None:
    """Give a device a new password. The old one stops working."""
    from nightbeat.enrolling import renew_credentials
    from nightbeat.home import open_clinic

    print(renew_credentials(open_clinic(context.obj), serial, agent_config))


@device.command()
def revoke(context: typer.Context, serial: Serial) -> None:
    """Stop a device from logging in, until it gets new credentials."""
    from nightbeat.enrolling import revoke_credentials
    from nightbeat.home import open_clinic

    revoke_credentials(open_clinic(context.obj), serial)
    print(f"{serial} can no longer log in.")

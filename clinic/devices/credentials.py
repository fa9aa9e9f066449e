"""A device's password: issuing it, handing it to the home computer, and revoking it."""

from collections.abc import Callable
from dataclasses import dataclass

from clinic.context import Clinic
from clinic.devices.agent_config import agent_config
from clinic.devices.equipment import STATES
from clinic.lookups import locked_device
from recording.errors import NightbeatError
from warehouse import audit, devices, register
from warehouse.database import Session
from warehouse.tables.patients import Device, Patient


@dataclass(frozen=True)
class Credentials:
    """Only the secret's hash is stored, so this is the one chance to show it."""

    device: Device
    patient: Patient | None
    """Who has the device now."""
    timezone: str
    """Of whoever had it last, since a device that was taken back still sends their last days."""
    secret: str
    assignment_id: int = 0
    """The latest, even if it has ended."""
    reissued: bool = False
    """Another patient has had the device before."""

    def agent_config(self, clinic: Clinic) -> str:
        config = agent_config(clinic, self.device.serial, self.secret, self.timezone)
        config += f"assignment_id = {self.assignment_id}\n" + "reissued = true\n" * self.reissued
        return f"{config}patient_id = {self.patient.id}\n" if self.patient else config


Deliver = Callable[[Credentials], object]
"""Called before the commit, so that a secret that could not be written down replaces nothing."""


def issue(clinic: Clinic, session: Session, device: Device, deliver: Deliver | None = None) -> Credentials:
    """Within the caller's transaction. The old password stops working."""
    if device.state != "active":
        raise NightbeatError(
            f"device {device.serial} is {STATES[device.state].lower()}, and only a device that is in use can log in; "
            "change its state first"
        )
    credentials = _with_holder(clinic, session, device, devices.issue_secret(device))
    if deliver:
        deliver(credentials)
    return credentials


def renew(clinic: Clinic, device_id: int, actor: str, deliver: Deliver | None = None) -> Credentials:
    with clinic.db.write() as session:
        device = locked_device(session, device_id)
        audit.record(session, clinic.now(), actor, "device_credentials", detail=device.serial)
        return issue(clinic, session, device, deliver)


def revoke(clinic: Clinic, device_id: int, actor: str) -> None:
    with clinic.db.write() as session:
        device = locked_device(session, device_id)
        device.secret_sha256 = None
        audit.record(session, clinic.now(), actor, "device_revoked", detail=device.serial)


def for_set_up(clinic: Clinic, device_id: int, secret: str, actor: str) -> Credentials:
    """Check a secret that was issued earlier, before it goes into a set-up file."""
    with clinic.db.write() as session:
        device = locked_device(session, device_id)
        if devices.authenticate(session, device.serial, secret) is None:
            raise NightbeatError("these credentials have been replaced; make a new set-up on the device's page")
        credentials = _with_holder(clinic, session, device, secret)
        patient_id = credentials.patient.id if credentials.patient else None
        audit.record(session, clinic.now(), actor, "set_up_downloaded", patient_id=patient_id, detail=device.serial)
        return credentials


def id_of_device(clinic: Clinic, serial: str) -> int:
    """The serial may be typed in either case, as when a device is handed out."""
    with clinic.db.read() as session:
        return (register.device_like(session, serial) or devices.device_by_serial(session, serial)).id


def _with_holder(clinic: Clinic, session: Session, device: Device, secret: str) -> Credentials:
    latest = devices.latest_assignment(session, device.id)
    if latest is None:
        return Credentials(device, None, clinic.settings.timezone, secret)
    holder = latest.patient if latest.until is None else None
    return Credentials(device, holder, latest.patient.timezone, secret, latest.id, devices.is_reissued(session, latest))

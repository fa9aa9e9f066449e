"""The [ftp] section of the settings."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, IPvAnyAddress

Port = Annotated[int, Field(ge=1, le=65535)]


class Section(BaseModel):
    """A misspelt setting is an error, not a silent default."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class FtpSettings(Section):
    port: Port = 2121
    passive_ports: tuple[Port, Port] | None = None
    """First and last. Without them the system chooses."""
    nat_address: IPvAnyAddress | None = None
    allow_other_data_address: bool = False
    """For carrier NAT, which may give a patient's data connection another address than the login had."""
    allow_plain: bool = False
    allow_bare_close: bool = False
    """For clients that end a transfer without TLS's close_notify. A killed client then looks like one that finished."""
    quota_mb: int = Field(default=4096, gt=0)
    """What one device may have on the server that is not yet loaded, or was rejected."""
    piece_every_s: int = Field(default=260, ge=0, le=3600)
    """How often agents send new ECG. Shorter alerts sooner and costs more CPU; 0 leaves only the nightly file."""
    max_connections: int = Field(default=2000, gt=0)
    failed_logins: int = Field(default=10, gt=0)
    """From one address for one account within `lockout_s`, after which it has to wait."""
    lockout_s: float = Field(default=300, gt=0)

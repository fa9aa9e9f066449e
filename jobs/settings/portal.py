"""The [portal] section of the settings."""

from ftp_ingest.settings import Port, Section


class PortalSettings(Section):
    port: Port = 8080
    tls: bool = False
    """TLS on loopback too. Beyond loopback it is always on."""
    url: str | None = None
    """The address that people use, where a proxy stands in front."""

"""The [records] section of the settings."""

from ftp_ingest.settings import Section


class RecordSettings(Section):
    pass

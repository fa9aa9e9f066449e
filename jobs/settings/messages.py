"""The [mail] and [sms] sections of the settings."""

from pydantic import SecretStr

from ftp_ingest.settings import Section


class MailSettings(Section):
    url: SecretStr | None = None


class SmsSettings(Section):
    pass

"""The clinic's own certificate authority, which agents trust, and the server certificate that it signs.

Agents hold only the authority, so the server's certificate can be renewed or renamed without cutting them off.
"""

import ipaddress
import secrets
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ftp_ingest.files import write_private
from recording.errors import NightbeatError

AUTHORITY_DAYS = 30 * 365
SERVER_DAYS = 800  # Apple's systems refuse more than 825
RENEW_BEFORE = timedelta(days=60)
SLOW_CLOCK = timedelta(days=2)  # home computers' clocks may lag


class LostCertificateError(NightbeatError):
    """The server's file is gone or damaged. The authority can sign another."""


@dataclass(frozen=True)
class Certificates:
    folder: Path

    @property
    def authority(self) -> Path:
        return self.folder / "ca.pem"

    @property
    def server(self) -> Path:
        """The key and the certificate in one file, so that renewal replaces both at once."""
        return self.folder / "server.pem"

    @property
    def _authority_key(self) -> Path:
        return self.folder / "ca-key.pem"

    def server_certificate(self) -> x509.Certificate:
        try:
            pem = self.server.read_bytes()
            serialization.load_pem_private_key(pem, None)
            return x509.load_pem_x509_certificate(pem)
        except (FileNotFoundError, ValueError, TypeError) as error:
            raise LostCertificateError(f"{self.server} is gone or damaged; `serve` replaces it as it starts") from error

    def covers(self, public_name: str) -> bool:
        names = self.server_certificate().extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return _host(public_name) in names

    def renew(self, public_name: str, now: datetime) -> bool:
        """When the certificate is lost or nears its end, or the public name has changed. Returns whether it did."""
        try:
            due = self.server_certificate().not_valid_after_utc - now < RENEW_BEFORE or not self.covers(public_name)
        except LostCertificateError:
            due = True
        if due:
            self.issue(public_name, now)
        return due

    def create_authority(self, now: datetime) -> None:
        key, name = ec.generate_private_key(ec.SECP256R1()), _name(f"Nightbeat authority {secrets.token_hex(4)}")
        certificate = (
            _builder(name, name, key, key, now, AUTHORITY_DAYS)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_usage(authority=True), critical=True)
            .sign(key, hashes.SHA256())
        )
        write_private(self._authority_key, _key_pem(key))
        write_private(self.authority, certificate.public_bytes(serialization.Encoding.PEM))

    def issue(self, public_name: str, now: datetime) -> None:
        """A new server certificate. It keeps the earlier names, since enrolled agents may still use them."""
        try:
            signer = serialization.load_pem_private_key(self._authority_key.read_bytes(), None)
            issuer = x509.load_pem_x509_certificate(self.authority.read_bytes()).subject
        except (FileNotFoundError, ValueError) as error:
            raise NightbeatError(f"the authority in {self.folder} is gone or damaged; take it from a backup") from error
        assert isinstance(signer, ec.EllipticCurvePrivateKey)
        hosts = [_host(name) for name in (public_name, "localhost", "127.0.0.1", "::1")]
        with suppress(LostCertificateError):
            hosts += self.server_certificate().extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        key = ec.generate_private_key(ec.SECP256R1())
        certificate = (
            _builder(_name("Nightbeat server"), issuer, key, signer, now, SERVER_DAYS)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage(authority=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(x509.SubjectAlternativeName(list(dict.fromkeys(hosts))), critical=False)
            .sign(signer, hashes.SHA256())
        )
        write_private(self.server, _key_pem(key) + certificate.public_bytes(serialization.Encoding.PEM))


def _host(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        pass
    try:
        if name and not set(name) & set("/: "):
            return x509.DNSName(name.encode("idna").decode())
    except UnicodeError:
        pass
    raise NightbeatError(f"the public name must be a host name or an address, such as ecg.example.org, not {name!r}")


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _builder(
    subject: x509.Name,
    issuer: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    signer: ec.EllipticCurvePrivateKey,
    now: datetime,
    days: int,
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number(), None, None)
        .not_valid_before(now - SLOW_CLOCK)
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False)
    )


def _usage(*, authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=authority,
        crl_sign=authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def _key_pem(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )

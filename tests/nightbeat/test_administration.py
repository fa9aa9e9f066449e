"""The slips of someone who sets a clinic up, moves it, or loses a part of it."""

import os
import ssl
from pathlib import Path

import pytest

from clinic.devices import equipment
from clinic.home import (
    create_clinic,
    leave_unreachable_folder,
    open_clinic,
    read_settings_file,
    restore_clinic,
    write_settings_file,
)
from clinic.maintenance.backup import write_backup
from clinic.maintenance.health import examine
from clinic.patients.enrolling import enrol as enrol_by_command
from nightbeat.serving import renew_certificate
from recording.errors import NightbeatError
from tests.browsing import user_in_role
from tests.clinics import enrol, nightbeat
from warehouse import devices


@pytest.mark.parametrize("fill", [enrol, lambda clinic: user_in_role(clinic, "operator")], ids=["patient", "user"])
def test_init_refuses_another_clinics_database(any_clinic, tmp_path, fill):
    fill(any_clinic)
    with pytest.raises(NightbeatError, match="database already holds a clinic"):
        create_clinic(tmp_path / "second", {"database": any_clinic.db.url})
    assert not any((tmp_path / "second").iterdir())


def test_failed_init_can_be_repeated(tmp_path):
    with pytest.raises(NightbeatError, match="public name"):
        create_clinic(tmp_path, {"public_name": "https://localhost"})
    create_clinic(tmp_path, {}).db.close()


def test_environment_does_not_silently_overrule_the_named_database(clinic, tmp_path, monkeypatch):
    write_backup(clinic, backup := tmp_path / "clinic.zip")
    monkeypatch.setenv("NIGHTBEAT_DATABASE", f"sqlite:///{tmp_path}/other")
    with pytest.raises(NightbeatError, match="different databases"):
        create_clinic(tmp_path / "new", {"database": f"sqlite:///{tmp_path}/named"})
    with pytest.raises(NightbeatError, match="different databases"):
        restore_clinic(tmp_path / "new", backup, f"sqlite:///{tmp_path}/named", lambda _left: None)


@pytest.mark.mysql
def test_restore_names_the_database_that_it_filled(clinic, mysql_url, tmp_path, monkeypatch):
    write_backup(clinic, tmp_path / "clinic.zip")
    monkeypatch.setenv("NIGHTBEAT_DATABASE", mysql_url)
    said = nightbeat(tmp_path / "copy", "restore", tmp_path / "clinic.zip").stdout
    assert "on MariaDB" in said or "on MySQL" in said


@pytest.mark.skipif(os.name != "posix", reason="there is no root")
def test_root_is_kept_out_of_another_users_clinic(clinic, monkeypatch):
    if os.geteuid() == 0:
        os.chown(clinic.home / "nightbeat.toml", 12345, -1)
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    with pytest.raises(NightbeatError, match="not as root"):
        open_clinic(clinic.home)


@pytest.mark.skipif(os.name != "posix", reason="the current folder cannot be removed")
def test_only_an_unreachable_current_folder_is_left(clinic, tmp_path, monkeypatch):
    (folder := tmp_path / "current").mkdir()
    monkeypatch.chdir(folder)
    leave_unreachable_folder(clinic)
    assert Path.cwd() == folder
    folder.rmdir()
    leave_unreachable_folder(clinic)
    assert Path.cwd() == clinic.home


def test_backup_carries_the_trusted_certificates_of_the_home_folder_only(clinic, tmp_path):
    for file in (clinic.home / "mail.example.crt", outside := tmp_path / "hospital.crt"):
        file.write_text("certificate")
    sections = {"mail": {"ca_file": "mail.example.crt"}, "records": {"ca_file": "../hospital.crt"}}
    write_settings_file(clinic.home, read_settings_file(clinic.home) | sections)
    write_backup(open_clinic(clinic.home), tmp_path / "clinic.zip")
    outside.unlink()
    copy = restore_clinic(tmp_path / "copy", tmp_path / "clinic.zip", None, lambda _left: None)
    assert (copy.home / "mail.example.crt").read_text() == "certificate"
    assert not outside.exists()


def test_a_file_that_cannot_be_written_is_named_as_it_was_typed(clinic, tmp_path):
    (blocked := tmp_path / "blocked").touch()
    with pytest.raises(NightbeatError, match="is a folder"):
        write_backup(clinic, tmp_path)
    with pytest.raises(NightbeatError, match=r"cannot write .*clinic\.zip"):
        write_backup(clinic, blocked / "clinic.zip")
    with pytest.raises(NightbeatError, match=r"cannot write .*ada\.toml"):
        enrol_by_command(clinic, "Ada Example", "NB0001", None, blocked / "ada.toml")
    with clinic.db.read() as session:
        assert devices.find_device(session, "NB0001") is None


@pytest.mark.parametrize("loss", ["gone", "empty", "no key"])
def test_lost_server_certificate_is_reported_and_replaced(clinic, loss):
    server, authority = clinic.certificates.server, clinic.certificates.authority.read_bytes()
    if loss == "gone":
        server.unlink()
    else:
        server.write_bytes(b"" if loss == "empty" else authority)
    (check,) = (check for check in examine(clinic, probe=False) if check.name == "certificate")
    assert check.level == "failed" and "`serve` replaces it" in check.text
    assert renew_certificate(clinic)
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(server)
    assert clinic.certificates.authority.read_bytes() == authority


def test_lost_authority_is_never_replaced(clinic):
    clinic.certificates.server.unlink()
    clinic.certificates.authority.write_text("")
    with pytest.raises(NightbeatError, match="take it from a backup"):
        renew_certificate(clinic)


def test_the_command_line_hands_out_devices_by_the_portals_rules(clinic):
    with clinic.db.write() as session:
        equipment.add_device(clinic, session, "NB1", "test")
        equipment.log_service(
            clinic, session, equipment.add_device(clinic, session, "NB2", "test"), "retired", "", "test"
        )
    assert "FTPS user: NB1 " in enrol_by_command(clinic, "Ada Example", "nb1", None, None)
    with pytest.raises(NightbeatError, match="NB2 is retired"):
        enrol_by_command(clinic, "Bo Example", "NB2", None, None)


def test_a_command_that_has_ended_leaves_everything_in_the_database_file(clinic):
    clinic.db.close()
    nightbeat(clinic.home, "patient", "add", "--name", "Ada Example", "--device", "NB0001")
    assert [path.name for path in clinic.home.glob("nightbeat.sqlite*")] == ["nightbeat.sqlite"]
    assert b"Ada Example" in (clinic.home / "nightbeat.sqlite").read_bytes()

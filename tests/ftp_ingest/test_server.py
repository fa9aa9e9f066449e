import ftplib
import hashlib
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest

from clinic.patients.enrolling import revoke_credentials
from ftp_ingest import device_folder
from ftp_ingest.handler import DeviceHandler
from patient_agent.uploader import deliver_piece
from recording.dayfile import MOST_PIECE_BYTES
from tests.clinics import Enrolled, enrol, with_settings
from tests.real_parts import free_port, wait_until
from tests.uploading import ftp_server, kept, logged_in, send
from warehouse import devices

DATA = bytes(range(256)) * 400 + b"\r\n"
SHA256 = hashlib.sha256(DATA).hexdigest()
COMMIT = f"SITE COMMIT day.nbd {len(DATA)} {SHA256}"


@pytest.fixture
def ada(clinic):
    return enrol(clinic)


@pytest.fixture
def ftp(clinic, ada):
    with ftp_server(clinic), logged_in(clinic, ada) as ftp:
        yield ftp


def plain(clinic):
    ftp = ftplib.FTP(timeout=120)
    ftp.connect("127.0.0.1", clinic.settings.ftp.port)
    return ftp


def test_file_is_kept_by_the_time_it_is_acknowledged(clinic, ftp):
    assert send(ftp, "20260301.txt", DATA).startswith("226")
    assert kept(clinic) == [("20260301.txt", DATA)]
    assert ftp.size("20260301.txt") == len(DATA)


def test_ascii_mode_does_not_damage_a_file(clinic, ftp):
    ftp.voidcmd("TYPE A")
    with ftp.transfercmd("STOR day.bin") as channel:
        channel.sendall(DATA)
        channel.unwrap()
    ftp.voidresp()
    assert kept(clinic) == [("day.bin", DATA)]


@pytest.mark.parametrize("resume", [{"command": "APPE"}, {"rest": 1000}])
def test_resuming_a_stock_upload_leaves_the_first_original_whole(clinic, ftp, resume):
    send(ftp, "a.txt", DATA[:1000])
    send(ftp, "a.txt", DATA[1000:], **resume)
    assert kept(clinic) == [("a.txt", DATA[:1000]), ("a.txt", DATA)]


def test_receipt_comes_only_after_the_hash_is_checked_and_can_be_asked_for_again(clinic, ftp):
    send(ftp, "day.nbd.part", DATA[:5000] + b"torn tail" * 20000)
    send(ftp, "day.nbd.part", DATA[5000:], rest=5000)
    assert kept(clinic) == []
    assert ftp.sendcmd(COMMIT) == ftp.sendcmd(COMMIT) == f"200 RECEIPT 1 {SHA256}"
    assert kept(clinic) == [("day.nbd", DATA)]


def test_wrong_hash_gets_no_receipt(clinic, ftp):
    send(ftp, "day.nbd.part", DATA[::-1])
    with pytest.raises(ftplib.error_perm, match="551"):
        ftp.sendcmd(COMMIT)
    with pytest.raises(ftplib.error_perm, match="550"):
        ftp.sendcmd(COMMIT)
    assert kept(clinic) == []


def test_another_devices_file_earns_no_receipt(clinic, ftp):
    send(ftp, "day.nbd", DATA)
    with logged_in(clinic, enrol(clinic, "Bo", "NB0002")) as other, pytest.raises(ftplib.error_perm, match="550"):
        other.sendcmd(COMMIT)


def test_pieces_on_the_control_connection_get_the_same_receipt_and_the_same_checks(clinic, ada, ftp):
    for data in (DATA, b"\r\n", DATA):
        deliver_piece(ftp, data, "a.nbd")
    assert kept(clinic) == [("a.nbd", DATA), ("a.nbd", b"\r\n")]
    for size in (0, MOST_PIECE_BYTES + 1):
        with pytest.raises(ftplib.error_perm, match="501"):
            ftp.sendcmd(f"SITE PIECE b.nbd {size} {SHA256}")
    ftp.sendcmd(f"SITE PIECE b.nbd 4 {SHA256}")
    ftp.sock.sendall(b"torn")
    assert ftp.getline().startswith("551")
    revoke_credentials(clinic, "NB0001")
    with pytest.raises(ftplib.error_perm, match="530"):
        deliver_piece(ftp, b"later", "c.nbd")
    assert len(kept(clinic)) == len(list(clinic.home.glob("originals/*/*"))) == 2


def test_piece_whose_link_breaks_is_kept_only_when_it_comes_again(clinic, ada, ftp):
    with logged_in(clinic, ada) as broken:
        broken.sendcmd(f"SITE PIECE a.nbd {len(DATA)} {SHA256}")
        broken.sock.sendall(DATA[:-1])
        broken.close()
    deliver_piece(ftp, DATA, "a.nbd")
    assert kept(clinic) == [("a.nbd", DATA)]


def test_pieces_stop_at_the_quota(clinic, ada):
    with ftp_server(with_settings(clinic, ftp={"quota_mb": 1})), logged_in(clinic, ada) as ftp:
        for letter in (b"a", b"b"):
            deliver_piece(ftp, letter * 400_000, "a.nbd")
        with pytest.raises(ftplib.error_perm, match="552"):
            deliver_piece(ftp, b"c" * 400_000, "a.nbd")
    assert len(kept(clinic)) == 2


def test_temporary_name_counts_once_it_is_renamed(clinic, ftp):
    send(ftp, "a.txt.filepart", DATA)
    assert kept(clinic) == []
    ftp.rename("a.txt.filepart", "a.txt")
    ftp.delete("a.txt")
    assert kept(clinic) == [("a.txt", DATA)]


def test_refused_append_leaves_no_offset_armed(clinic, ftp):
    send(ftp, "a.part", DATA)
    with pytest.raises(ftplib.error_temp):
        send(ftp, "a.part", b"x", command="APPE", rest=10)
    send(ftp, "b.txt", DATA)
    assert kept(clinic) == [("b.txt", DATA)]


def test_device_sees_only_its_own_folder_and_reads_nothing_back(clinic, ada, ftp):
    with logged_in(clinic, enrol(clinic, "Bo", "NB0002")) as other:
        send(other, "../../theirs.txt", DATA)
        assert other.nlst("..") == ["theirs.txt"]
        with pytest.raises(ftplib.error_perm):
            other.retrbinary("RETR theirs.txt", print)
    assert ftp.nlst("..") == []


def test_tls_is_required_on_both_channels(clinic, ada, ftp):
    with plain(clinic) as bare, pytest.raises(ftplib.error_perm, match="TLS required"):
        bare.login("NB0001", ada.secret)
    with pytest.raises(ftplib.error_perm, match="TLS required"):
        ftp.prot_c()
    with ftplib.FTP_TLS(context=ftp.context) as half:
        half.connect("127.0.0.1", clinic.settings.ftp.port)
        half.login("NB0001", ada.secret)
        with pytest.raises(ftplib.error_perm, match="TLS required"):
            send(half, "a.txt", DATA)


def test_plain_ftp_works_when_opted_into(clinic, ada):
    with ftp_server(with_settings(clinic, ftp={"allow_plain": True})), plain(clinic) as bare:
        bare.login("NB0001", ada.secret)
        send(bare, "a.txt", DATA)
    assert kept(clinic) == [("a.txt", DATA)]


def test_revoking_ends_an_open_session_and_stops_new_ones(clinic, ada, ftp):
    revoke_credentials(clinic, "NB0001")
    with pytest.raises(ftplib.error_perm, match="530"):
        send(ftp, "a.txt", DATA)
    with pytest.raises(ftplib.error_perm, match="530"), logged_in(clinic, ada):
        pass


def test_device_that_keeps_its_login_holds_up_no_timer_of_another(clinic, ada, monkeypatch):
    """Receipts are sent by a timer too, and some came minutes late."""
    monkeypatch.setattr(DeviceHandler, "timeout", 1)
    with ftp_server(clinic) as server, logged_in(clinic, ada) as busy, logged_in(clinic, ada) as idle:

        def idle_one_is_dismissed():
            with suppress(ftplib.Error, EOFError, OSError):  # on a stalled machine it times out as well
                busy.voidcmd("NOOP")
            return len(server._server.ip_map) < 2

        wait_until(idle_one_is_dismissed, 20)
        assert idle.getmultiline().startswith("421")


def test_failed_logins_are_counted_across_connections(clinic, ada):
    with ftp_server(with_settings(clinic, ftp={"failed_logins": 2})):
        for _ in range(2):
            with pytest.raises(ftplib.error_perm, match="failed"), logged_in(clinic, Enrolled(None, ada.device, "no")):
                pass
        with pytest.raises(ftplib.error_perm, match="Too many"), logged_in(clinic, ada):
            pass


def test_quota_stops_an_upload_and_keeps_what_came_before(clinic, ada):
    with ftp_server(with_settings(clinic, ftp={"quota_mb": 1})):
        with logged_in(clinic, ada) as ftp:
            send(ftp, "a.txt", DATA)
            with pytest.raises((ftplib.error_perm, OSError)):
                send(ftp, "b.txt", DATA * 30)
        with logged_in(clinic, ada) as ftp:
            assert ftp.nlst() == ["a.txt"]
    assert kept(clinic) == [("a.txt", DATA)]


def test_passive_port_and_nat_address_are_announced(clinic, ada):
    port = free_port()
    behind_nat = with_settings(clinic, ftp={"passive_ports": (port, port), "nat_address": "127.0.0.9"})
    with ftp_server(behind_nat), logged_in(clinic, ada) as ftp:
        assert ftplib.parse227(ftp.sendcmd("PASV")) == ("127.0.0.9", port)


def test_status_without_ecg_is_noted(clinic, ftp):
    ftp.voidcmd('SITE STATUS {"version": 1, "state": "electrodes_off"}')
    with pytest.raises(ftplib.error_perm, match="501"):
        ftp.voidcmd("SITE STATUS [")
    with clinic.db.read() as session:
        device = devices.device_by_serial(session, "NB0001")
    assert device.status["state"] == "electrodes_off"
    assert device.last_contact_at is not None


def test_renewed_certificate_is_trusted_by_enrolled_agents(clinic, ada):
    with ftp_server(clinic) as server:
        assert not clinic.certificates.renew("localhost", clinic.now())
        assert clinic.certificates.renew("ecg.example.org", clinic.now())
        server.use_certificate(clinic.certificates.server)
        with logged_in(clinic, ada) as ftp:
            assert ("DNS", "ecg.example.org") in ftp.sock.getpeercert()["subjectAltName"]
    clinic.now.advance(days=760)
    assert clinic.certificates.renew("localhost", clinic.now())
    assert clinic.certificates.server_certificate().not_valid_after_utc > clinic.now() + timedelta(days=700)
    assert clinic.certificates.covers("ecg.example.org")


def test_certificate_passes_strict_checking(clinic, ftp):
    ftp.context.verify_flags |= ssl.VERIFY_X509_STRICT
    with ftplib.FTP_TLS(context=ftp.context) as strict:
        strict.connect("localhost", clinic.settings.ftp.port)
        assert strict.auth().startswith("234")


def test_many_devices_at_once_all_get_through(any_clinic):
    everyone = [enrol(any_clinic, f"P{n}", f"D{n}") for n in range(25)]

    def upload(enrolled):
        with logged_in(any_clinic, enrolled) as ftp:
            send(ftp, "a.txt", DATA)

    with ftp_server(any_clinic), ThreadPoolExecutor(25) as pool:
        list(pool.map(upload, everyone))
    assert kept(any_clinic) == [("a.txt", DATA)] * 25


def test_tidying_takes_in_what_a_crash_left_and_clears_the_folder(clinic, ada, ftp):
    send(ftp, "sent.txt", DATA)
    send(ftp, "resumable.part", DATA[:9])
    (clinic.inbox.device_folder(ada.device.id) / "left.txt").write_bytes(b"rows")
    clinic.now.advance(days=2)
    device_folder.tidy(clinic.inbox)
    assert kept(clinic) == [("sent.txt", DATA), ("left.txt", b"rows")]
    assert ftp.nlst() == ["resumable.part"]


@pytest.mark.parametrize("folder", ["inbox", "scratch"])
def test_file_that_is_gone_just_after_being_listed_disturbs_neither_tidying_nor_the_quota(
    clinic, ada, monkeypatch, folder
):
    inbox, stat = clinic.inbox, Path.stat
    part = (inbox.device_folder(ada.device.id) if folder == "inbox" else inbox.scratch_folder()) / "day.part"

    def committed_meanwhile(path, **options):
        if path == part:
            part.unlink()
        return stat(path, **options)

    monkeypatch.setattr(Path, "stat", committed_meanwhile)
    part.write_bytes(DATA)
    device_folder.tidy(inbox)
    part.write_bytes(DATA)
    assert device_folder.room_bytes(inbox, ada.device.id, quota_mb=1) == 1_000_000

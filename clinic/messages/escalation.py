"""A ticket's life: opened, sent, acknowledged, answered, closed."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from classifier.wording import duration_text
from clinic.context import Clinic
from clinic.lookups import existing
from clinic.messages import audience
from clinic.messages.cases import Case, load_case
from clinic.messages.channels import sms
from clinic.messages.letters import Letter, Section
from clinic.messages.links import link_for
from clinic.messages.mails import queue_letter
from clinic.settings.messages import BadValueError, mail_address, phone_number
from recording.errors import NightbeatError
from warehouse import audit, outbox, tickets
from warehouse.analyses import return_to_worklist
from warehouse.database import DatabaseError, Session
from warehouse.recordings import check_not_withdrawn, get_recording
from warehouse.tables.messages import Referral, Ticket
from warehouse.tables.patients import Specialist
from warehouse.tables.recordings import StoredRecording

MOST_NOTE_LETTERS = 10_000
MISFILED = "This ECG has been taken out of the record of the patient who was named. Do not act on it for that patient."
_TO_ASK_AGAIN = (
    "is about ECG that was moved or withdrawn",
    "It has no answer, its links no longer show the ECG, and it is passed to nobody else. "
    "If the question still stands, escalate the recording again.",
)


@dataclass(frozen=True)
class Addressee:
    name: str
    email: str
    phone: str = ""

    @classmethod
    def of(cls, specialist: Specialist) -> "Addressee":
        phone = ""
        with suppress(BadValueError):
            phone = phone_number(specialist.phone)
        return cls(specialist.name, mail_address(specialist.email), phone)


def addressee_at(session: Session, email: str) -> Addressee:
    """A listed specialist if the address is theirs."""
    address = mail_address(email)
    known = (s for s in tickets.reachable_specialists(session) if s.email.strip().lower() == address.lower())
    return next(map(Addressee.of, known), Addressee(address, address))


def clean_note(text: str) -> str:
    """Line breaks stay; control characters and broken bytes go."""
    if len(text) > MOST_NOTE_LETTERS:
        raise NightbeatError(f"the text has {len(text):,} characters; the limit is {MOST_NOTE_LETTERS:,}")
    lines = text.encode(errors="replace").decode().splitlines()
    return "\n".join("".join(c for c in line if c >= " " or c == "\t") for line in lines).strip()


def draft_ticket(clinic: Clinic, case: Case, note: str, urgent: bool, by: str) -> Ticket:
    stored = case.part.stored
    span = {"origin_s": case.start_s + stored.offset_s, "seconds": case.seconds}
    return Ticket(
        recording_id=stored.id, **span, urgent=urgent, note=clean_note(note), opened_by=by, opened_at=clinic.now()
    )


def ticket_letter(clinic: Clinic, ticket: Ticket, case: Case | None, link: str, passed_over: str = "") -> Letter:
    """`case` is None if its ECG can no longer be read."""
    number, settings = f" #{ticket.id}" if ticket.id else "", clinic.settings.mail
    title = f"{'URGENT ' * ticket.urgent}ECG for review{number}"
    topic = f": {case.topic}{'' if case.part.signed else ' (unconfirmed)'}" if case and case.topic else ""
    terms = f"The link opens this case only, for {settings.link_days:g} days."
    if phone := clinic.settings.clinic_phone:
        terms += f" The clinic's phone number is {phone}."
    if ticket.urgent:
        terms = f"Please acknowledge within {duration_text(settings.acknowledge_minutes * 60)}. {terms}"
    sections = [
        Section(text=f"This comes to you because {passed_over} has not acknowledged it.") if passed_over else None,
        Section("Patient", str(case.report.who)) if case else Section(text="The ECG could not be read from the store."),
        Section(f"Note from {ticket.opened_by}", quote=ticket.note) if ticket.note else None,
        case and case.strip_section(),
        Section(link=("Acknowledge or answer", link), small=terms),
        case and case.findings_section(),
        case and case.facts_section(),
        *(case.enclosure_sections(link) if case else ()),
    ]
    brief = f"{title}: {case.sms(case.topic)}" if case else f"{title}."
    files = case.attachments if case else ()
    return Letter(title + topic, title + topic, tuple(filter(None, sections)), brief, ticket.urgent, files, link)


def open_ticket(
    clinic: Clinic, case: Case, to: Addressee, note: str, urgent: bool, by: str, actor: str, *, span_only: bool = False
) -> Ticket:
    """Stores it and queues its messages in one transaction. The mail names `by`, and the audit log `actor`."""
    check_not_withdrawn(case.part.stored)
    ticket = draft_ticket(clinic, case, note, urgent, by)
    ticket.shares_recording = not span_only
    _ = case.attachments  # drawn before the database is locked
    with clinic.db.write() as session:
        session.add(ticket)
        session.flush()
        tickets.record(session, ticket, clinic.now(), "opened", by, f"For {to.name}")
        _refer(clinic, session, ticket, case, to)
        about = {"patient_id": ticket.recording.patient_id, "recording_id": ticket.recording_id}
        audit.record(session, clinic.now(), actor, "escalated", **about, detail=f"ticket {ticket.id}")
    return ticket


def _refer(clinic: Clinic, session: Session, ticket: Ticket, case: Case | None, to: Addressee) -> None:
    now, settings = clinic.now(), clinic.settings.mail
    passed_over = ticket.referrals[-1].name if ticket.referrals else ""
    expires_at = now + timedelta(days=settings.link_days)
    referral = Referral(
        name=to.name, email=to.email, phone=to.phone, nonce=secrets.token_urlsafe(12), expires_at=expires_at
    )
    ticket.referrals.append(referral)
    ticket.chase_at = now + timedelta(minutes=settings.acknowledge_minutes) if ticket.urgent else None
    letter = ticket_letter(clinic, ticket, case, link_for(clinic, referral), passed_over)
    about = {"ticket_id": ticket.id, "patient_id": ticket.recording.patient_id}
    queue_letter(clinic, session, "mail", to.email, letter, **about)
    if ticket.urgent and to.phone and sms.is_set(clinic):
        queue_letter(clinic, session, "sms", to.phone, letter, **about)


def readable_case(clinic: Clinic, ticket: Ticket, *, attachments: bool = False) -> Case | None:
    """None if its samples are damaged or no longer kept, which must not stop the ticket."""
    try:
        case = load_case(clinic, ticket.recording_id, ticket.at_s, ticket.seconds)
        _ = case.attachments if attachments else case.picture
    except DatabaseError:
        raise
    except NightbeatError:
        return None
    return case


def chase(clinic: Clinic) -> None:
    """Pass each urgent ticket that nobody has acknowledged in time to the next person in line."""
    with clinic.db.read() as session:
        overdue = tickets.to_chase(session, clinic.now())
    for due in overdue:
        case = readable_case(clinic, due, attachments=True)
        with clinic.db.write() as session:
            if not tickets.claim_chase(session, due):
                continue
            ticket = _locked(session, due.id)
            if tickets.is_misfiled(session, ticket):
                _tell_staff(clinic, session, ticket, *_TO_ASK_AGAIN, urgent=True)
            elif to := _next_in_line(session, ticket):
                tickets.record(session, ticket, clinic.now(), "forwarded", "", f"To {to.name}")
                _refer(clinic, session, ticket, case, to)
            else:
                tickets.record(session, ticket, clinic.now(), "unanswered", "", "Nobody else is in line")
                text = "Nobody has acknowledged this urgent ticket, and nobody else is in line. Please phone."
                _tell_staff(clinic, session, ticket, "has not been acknowledged", text, urgent=True)


def recall(clinic: Clinic, session: Session, stored: StoredRecording, by: str) -> None:
    """Just before the recording leaves its patient. Its tickets stay open, since an answer still speaks of a heart."""
    for listed in tickets.list_tickets(session, recording_id=stored.id):
        ticket = existing(tickets.get_ticket(session, listed.id, lock=True), "ticket")
        if tickets.is_misfiled(session, ticket):
            continue  # recalled from an earlier patient
        _cancel_unsent(clinic, session, ticket)
        subject, sent = (
            f"WITHDRAWN: ECG for review #{ticket.id}",
            {one.text for one in tickets.history(session, ticket)},
        )
        letter = Letter(subject, subject, (Section(text=MISFILED),), f"{subject}. {MISFILED}", ticket.urgent)
        ways = (way for one in ticket.referrals for way in (("mail", one.email), ("sms", one.phone)))
        for channel, address in (way for way in ways if f"To {way[1]}" in sent):
            queue_letter(clinic, session, channel, address, letter, patient_id=stored.patient_id)
        tickets.record(session, ticket, clinic.now(), "misfiled", by, "Its links no longer show the patient or the ECG")
        ticket.chase_at = None
        if ticket.state not in ("answered", "closed"):
            _tell_staff(clinic, session, ticket, *_TO_ASK_AGAIN, ticket.urgent)


def _next_in_line(session: Session, ticket: Ticket) -> Addressee | None:
    """After the last one asked, and round to the start of the line."""
    line = []
    for specialist in tickets.reachable_specialists(session):
        with suppress(BadValueError):
            line += [Addressee.of(specialist)] if specialist.position is not None else []
    emails, asked = [to.email.lower() for to in line], [referral.email.lower() for referral in ticket.referrals]
    place = emails.index(asked[-1]) if asked[-1] in emails else 0
    return next((to for to in line[place:] + line[:place] if to.email.lower() not in asked), None)


def _tell_staff(clinic: Clinic, session: Session, ticket: Ticket, news: str, text: str, urgent: bool = False) -> None:
    subject, link = f"ECG ticket #{ticket.id} {news}", f"{clinic.settings.portal_url}/tickets/{ticket.id}"
    letter = Letter(
        subject, subject, (Section(text=text), Section(link=("Open the ticket", link))), f"{subject}. {link}", urgent
    )
    listeners = audience.listeners(clinic, session, "tickets", *(["urgent"] if urgent else []))
    audience.tell(clinic, session, listeners, letter, ticket.recording.patient_id)


def _locked(session: Session, ticket_id: int) -> Ticket:
    ticket = tickets.get_ticket(session, ticket_id, lock=True)
    if ticket is None or ticket.state == "closed":
        raise NightbeatError(f"ticket {ticket_id} is closed")
    return ticket


def acknowledge(clinic: Clinic, session: Session, ticket_id: int, by: str, note: str) -> None:
    """Safe to repeat."""
    ticket = _locked(session, ticket_id)
    if not any(event.kind == "acknowledged" and event.actor == by for event in tickets.history(session, ticket)):
        tickets.record(session, ticket, clinic.now(), "acknowledged", by, clean_note(note))


def answer(clinic: Clinic, session: Session, ticket_id: int, by: str, note: str) -> None:
    """An answer can be added to. The same one sent twice counts once."""
    ticket, note = _locked(session, ticket_id), clean_note(note)
    if not note:
        raise NightbeatError("the answer is empty")
    if ticket.state in tickets.UNSEEN:
        acknowledge(clinic, session, ticket_id, by, "")
    if not any(
        (event.kind, event.actor, event.text) == ("answered", by, note) for event in tickets.history(session, ticket)
    ):
        tickets.record(session, ticket, clinic.now(), "answered", by, note)
        _put_before_reviewers(session, ticket)
        _tell_staff(clinic, session, ticket, "has been answered", f"{by} has answered.", ticket.urgent)


def _put_before_reviewers(session: Session, ticket: Ticket) -> None:
    """An answer may contradict the verdict or the signed report, so neither stands until someone has read it."""
    stored = get_recording(session, ticket.recording_id, lock=True)
    if stored.merged_into_id is not None and (holder := session.get(StoredRecording, stored.merged_into_id)):
        stored = get_recording(session, holder.id, lock=True)
    if stored.withdrawn_at is None:
        stored.answer_unread = True
        return_to_worklist(session, stored)


def close(clinic: Clinic, session: Session, ticket_id: int, by: str, note: str) -> None:
    """Its links stop working, and what has not left yet is cancelled. Closing before an answer needs a reason."""
    ticket, note = _locked(session, ticket_id), clean_note(note)
    if ticket.state != "answered" and not note:
        raise NightbeatError("this ticket has no answer; say why it is closed")
    tickets.record(session, ticket, clinic.now(), "closed", by, note)
    _cancel_unsent(clinic, session, ticket)


def _cancel_unsent(clinic: Clinic, session: Session, ticket: Ticket) -> None:
    for message in outbox.list_messages(session, ("waiting", "failed"), ticket_id=ticket.id):
        outbox.end(message, "cancelled", clinic.now())


def advance_ticket(clinic: Clinic, ticket_id: int, state: str, by: str, note: str, actor: str) -> None:
    """To `acknowledged`, `answered` or `closed`. The ticket shows the name `by`, and the audit log `actor`."""
    steps = {"acknowledged": acknowledge, "answered": answer, "closed": close}
    with clinic.db.write() as session:
        stored = existing(tickets.get_ticket(session, ticket_id), "ticket").recording
        if state not in steps:
            raise NightbeatError("choose what to do with the ticket")
        steps[state](clinic, session, ticket_id, by, note)
        about = {"patient_id": stored.patient_id, "recording_id": stored.id}
        audit.record(session, clinic.now(), actor, f"ticket_{state}", **about, detail=f"ticket {ticket_id}")

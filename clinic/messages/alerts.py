"""Notices of findings and of the server's own problems. One ongoing matter gives one alert.

Each is queued inside the transaction that causes it.
"""

from dataclasses import dataclass, replace
from datetime import timedelta

from classifier.result import Analysis, Event, Finding, Summary
from classifier.vocabulary import FindingCode, Severity
from clinic.context import Clinic
from clinic.messages import audience
from clinic.messages.letters import Letter, Section
from clinic.recordings import alarms
from clinic.studies import notifying
from recording.guesses import DOUBTED_WEARER
from recording.model import Recording
from warehouse import analyses, filings, justifications, notices, studies
from warehouse.database import Session
from warehouse.tables.messages import Message
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.users import CLINICIAN
from warehouse.users import find_user

SAME_EPISODE_S = 300  # a second analysis may move an episode's start a little
QUIET = timedelta(hours=12)  # longer spares a backlog's repeats; it must stay under a day, so that each night is heard
OVER_AFTER = timedelta(hours=1)  # a problem that returns sooner is the same one
MOST_PROBLEMS_AN_HOUR = 5


@dataclass(frozen=True)
class Window:
    """A piece with its context, as it was screened. It starts `from_s` into the recording."""

    signal: Recording
    analysis: Analysis
    from_s: float


def analysis_stored(clinic: Clinic, session: Session, stored: StoredRecording, summary: Summary) -> None:
    summary = replace(summary, findings=tuple(f for f in summary.findings if f.code != FindingCode.EARLIER_ALERT))
    notifying.tell_study(clinic, session, stored, summary, _tell_staff(clinic, session, stored, summary))


def piece_screened(
    clinic: Clinic, session: Session, stored: StoredRecording, window: Window, episodes: list[Event]
) -> list[Message]:
    """The episodes are urgent, and in the recording's times."""
    summary, listeners = window.analysis.summary, audience.listeners(clinic, session, "urgent", "review")
    if not (listeners and (news := _news(clinic, session, stored, summary, episodes))):
        return []
    finding, event = news[0]
    letter = _finding_letter(clinic, session, stored, finding, event.shown_at_s, window)
    return audience.tell(clinic, session, listeners, letter, stored.patient_id)


def _tell_staff(clinic: Clinic, session: Session, stored: StoredRecording, summary: Summary) -> list[Message]:
    from classifier.rejections import list_events

    limits = analyses.limits_for(stored, clinic.settings.limits)
    for severity, subjects in ((Severity.URGENT, ("urgent", "review")), (Severity.REVIEW, ("review",))):
        found = any(finding.severity == severity for finding in summary.findings)
        listeners = audience.listeners(clinic, session, *subjects) if found else []
        if listeners and (news := _news(clinic, session, stored, summary, list_events(summary, limits, severity))):
            finding, event = news[0]
            letter = _finding_letter(clinic, session, stored, finding, _shown_at_s(summary, finding, event))
            return audience.tell(clinic, session, listeners, letter, stored.patient_id)
    return []


def _news(
    clinic: Clinic, session: Session, stored: StoredRecording, summary: Summary, events: list[Event]
) -> list[tuple[Finding, Event]]:
    """Each finding that is to be announced, with the longest of its episodes that have not been."""
    events = [event for event in events if event.code != FindingCode.CONTINUED]  # announced where it starts
    set_aside = justifications.events_of(stored, justifications.justifications_of(session, stored))
    events, news = alarms.unheard(session, stored, events), []
    for finding in summary.findings:
        own = [one for event in events if event.code == finding.code for one in _moments(event, finding, summary)]
        own.sort(key=lambda event: event.start_s - event.end_s)
        fresh = [event for event in own if _claim_episode(clinic, session, stored, event, set_aside)]
        if fresh and _claim_kind(clinic, session, stored, finding):
            news.append((finding, fresh[0]))
    return news


def _moments(event: Event, finding: Finding, summary: Summary) -> list[Event]:
    """A finding without episodes happened at its example, and a symptom at each mark."""
    if event.kind is not None:
        return [event]
    marks_s = [mark.at_s for mark in summary.marks if mark.is_symptom and finding.code == FindingCode.SYMPTOM]
    return [replace(event, start_s=at_s, end_s=at_s) for at_s in marks_s or [finding.start_s or 0.0]]


def _claim_episode(
    clinic: Clinic, session: Session, stored: StoredRecording, event: Event, set_aside: list[Event]
) -> bool:
    """Once for each episode. One that someone set aside stands for neither its continuation nor its neighbours."""
    name = f"{stored.id}:{stored.origin.isoformat()}:{event.code}:{event.severity}"
    if event.code == FindingCode.SYMPTOM_WITH_ARRHYTHMIA:
        name += f":{event.count}"  # its example is the worst, and stays the same when a milder one follows
    if filings.was_with_another(session, stored):  # it was announced under the wrong name
        name += f":for {stored.patient_id}"
    reach_s = 2 * SAME_EPISODE_S
    if near := sum(e.code == event.code and e.start_s - reach_s < event.start_s < e.end_s + reach_s for e in set_aside):
        name += f":after {near}"
    slot = int((event.start_s + stored.offset_s) // SAME_EPISODE_S) if event.kind or event.start_s else 0
    if any(notices.find_notice(session, "episode", f"{name}:{other}") for other in (slot, slot - 1, slot + 1)):
        return False
    return notices.claim_notice(session, "episode", f"{name}:{slot}", clinic.now(), stored.patient_id)


def _claim_kind(clinic: Clinic, session: Session, stored: StoredRecording, finding: Finding) -> bool:
    """Not while an alert of the same kind still waits for someone to look."""
    if stored.patient_id is None:
        return True
    now, name = clinic.now(), f"{stored.patient_id}:{finding.code}:{finding.severity}"
    earlier = notices.find_notice(session, "finding", name)
    if earlier and now - earlier.at < QUIET and not notices.reviewed_since(session, stored.patient_id, earlier.at):
        return False
    return notices.claim_notice(session, "finding", name, now, stored.patient_id, replacing=earlier)


def _shown_at_s(summary: Summary, finding: Finding, event: Event) -> float:
    """The strip shows the episode that is news, which need not be the finding's worst."""
    at_s = next((strip.at_s for strip in summary.key_strips if strip.finding_code == finding.code), 0.0)
    if (event.kind or finding.code == FindingCode.SYMPTOM) and not event.start_s <= at_s <= event.end_s:
        return event.shown_at_s
    return at_s


def _finding_letter(
    clinic: Clinic,
    session: Session,
    stored: StoredRecording,
    finding: Finding,
    at_s: float,
    window: Window | None = None,
) -> Letter:
    from classifier.rhythm.findings import STATED

    urgent = finding.severity == Severity.URGENT
    title = f"{'URGENT, unconfirmed' if urgent else 'Unconfirmed'} ECG finding"
    source = "The machine found this, and no clinician has confirmed it."
    if STATED in finding.reason:
        source = "A reviewer marked this, and no clinician has signed it."
    if window:
        source += " It is from ECG that has just arrived: the findings below are those of these few minutes."
    return _letter(clinic, session, stored, at_s, title, finding.text, source, urgent, window)


def judged_urgent(clinic: Clinic, session: Session, stored: StoredRecording, by: str) -> None:
    """A person calls urgent what did not stand as urgent. The same people hear of it as of the machine's findings."""
    listeners = audience.listeners(clinic, session, "urgent", "review")
    if listeners or studies.study_on(session, stored.patient_id, stored.date):
        user, analysis = find_user(session, by), analyses.load_analysis(session, stored)
        name = (user.name if user else "") or by
        strips = analysis.summary.key_strips if analysis else ()
        at_s = next((strip.at_s for strip in strips if strip.finding_code), 0.0)
        source = f"{name} read this recording and called it urgent. The strip may not show what they saw."
        letter = _letter(clinic, session, stored, at_s, "URGENT ECG", f"Judged urgent by {name}", source, True)
        alerted = audience.tell(clinic, session, listeners, letter, stored.patient_id)
        notifying.pass_on_alert(clinic, session, stored, letter, alerted)


def downgrade_awaits_signature(clinic: Clinic, session: Session, stored: StoredRecording) -> None:
    """By mail, to the clinicians who hear of urgent findings. It wakes nobody."""
    latest = justifications.justifications_of(session, stored)[-1]
    listeners = [
        to for to in audience.listeners(clinic, session, "urgent", "review", role=CLINICIAN) if to[0] == "mail"
    ]
    if listeners and notices.claim_notice(
        session, "downgrade", f"{stored.id}:{latest.id}", clinic.now(), stored.patient_id
    ):
        subject, link = "A downgraded ECG needs a signature", f"{clinic.settings.portal_url}/recordings/{stored.id}"
        text = f"Something urgent in a recording of {stored.date} was set aside. Please sign that, or undo it."
        letter = Letter(subject, subject, (Section(text=text), Section(link=("Review it", link))))
        audience.tell(clinic, session, listeners, letter, stored.patient_id)


def _letter(
    clinic: Clinic,
    session: Session,
    stored: StoredRecording,
    at_s: float,
    title: str,
    topic: str,
    source: str,
    urgent: bool,
    window: Window | None = None,
) -> Letter:
    # Every worker imports this module, and most of them never draw.
    from clinic.messages.alert_strips import link_to, strip_around
    from reports.content import report_of

    report = report_of(
        clinic.db, session, [stored], clinic.settings.mail.identity, short_day_hours=clinic.settings.short_day_hours
    )
    if window:
        report = replace(report, parts=(replace(report.parts[0], signal=window.signal, analysis=window.analysis),))
    from_s = window.from_s if window else 0.0
    case, strip = strip_around(clinic, report, at_s - from_s)
    link = link_to(clinic, stored, max(from_s + case.start_s, 0))
    if stored.wearer_id is not None and stored.device:
        source += f" It waits in the inbox, which says who has device {stored.device.serial} now."
    elif stored.patient_id is None and stored.device and DOUBTED_WEARER in stored.warnings:
        source += f" It came from device {stored.device.serial}, and waits in the inbox. {DOUBTED_WEARER}"
    sections = (
        Section("Patient", str(report.who), small=source),
        strip,
        Section(link=("Review it", link)),
        case.findings_section(),
        case.facts_section(),
    )
    subject = f"{title}: {topic}"
    return Letter(subject, subject, sections, f"{title}: {case.sms(topic)}", urgent)


def problem_seen(clinic: Clinic, session: Session, key: str, text: str) -> None:
    """`text` is sent as it stands, so it must hold no patient's name."""
    now, earlier = clinic.now(), notices.find_notice(session, "problem", key)
    if earlier and (earlier.over_at is None or now - earlier.over_at < OVER_AFTER):
        earlier.over_at = None
        return
    listeners = audience.listeners(clinic, session, "problems")
    if not listeners or notices.count_notices(session, "problem", now - timedelta(hours=1)) >= MOST_PROBLEMS_AN_HOUR:
        return  # it is announced later, if it lasts
    if notices.claim_notice(session, "problem", key, now, replacing=earlier):
        subject = "Nightbeat needs attention"
        section = Section(text=text[:2000], small="You are not told again while this lasts.")
        letter = Letter(
            subject,
            subject,
            (section, Section(link=("Open the portal", clinic.settings.portal_url))),
            f"{subject}: {text}",
        )
        audience.tell(clinic, session, listeners, letter)


def problem_over(clinic: Clinic, session: Session, key: str) -> None:
    notice = notices.find_notice(session, "problem", key)
    if notice is not None and notice.over_at is None:
        notice.over_at = clinic.now()

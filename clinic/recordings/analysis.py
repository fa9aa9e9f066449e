"""Analysing one stored recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from classifier.limits import History, Limits
from classifier.result import Analysis, Summary
from classifier.vocabulary import Severity
from clinic.attempts import attempt
from clinic.context import Clinic
from clinic.messages import alerts
from clinic.recordings import alarms, crossings
from clinic.recordings.crossings import AtCuts
from clinic.review import downgrades, first_af
from recording.model import Recording
from warehouse import analyses, analysis_queue, leases, sequels
from warehouse.database import Session
from warehouse.recordings import get_recording
from warehouse.samples import open_signal
from warehouse.tables.recordings import StoredRecording

if TYPE_CHECKING:
    from classifier.model import Model

FAILURE_KEY = "analysis_failed"


@dataclass(frozen=True)
class Analyzer:
    """The analysis with one patient's limits and history, and the clinic's model."""

    limits: Limits
    history: History
    model: "Model | None"

    def analyze(self, ecg: Recording) -> Analysis:
        from classifier.pipeline import analyze

        return analyze(ecg, self.limits, self.history, self.model)

    def screen(self, ecg: Recording) -> Analysis:
        from classifier.pipeline import analyze

        return analyze(ecg, self.limits, self.history, self.model, measured=False)


def analyzer_for(clinic: Clinic, session: Session, stored: StoredRecording) -> Analyzer:
    from classifier.model import load_model

    own_model = analysis_queue.active_model(session)
    limits = analyses.listing_limits(session, stored, clinic.settings.limits)
    history = analyses.history_for(session, stored)
    return Analyzer(limits, history, load_model(own_model.data) if own_model else None)


def analyze_recording(clinic: Clinic, recording_id: int) -> None:
    """Does nothing if no analysis is owed, or someone else is at it."""
    attempt(clinic, analysis_queue.claim_recording, recording_id, _analyze_and_save, fail_analysis)


def _analyze_and_save(clinic: Clinic, claimed: StoredRecording) -> None:
    _save(clinic, claimed, *_analyze(clinic, claimed))


def _analyze(clinic: Clinic, stored: StoredRecording) -> tuple[Analysis, AtCuts]:
    """The recording alone, unless only a neighbour has changed, and then the minutes around each of its cuts."""
    from classifier.revise import with_crossings

    with clinic.db.read() as session:
        analyzer, announced = analyzer_for(clinic, session, stored), alarms.announced(session, stored)
        alone = analyses.load_analysis(session, stored, corrected=False) if stored.only_cuts_due else None
    limits, history = analyzer.limits, analyzer.history
    alone = alone or analyzer.analyze(open_signal(clinic.db, stored))
    found = crossings.look_across(clinic.db, stored, limits, lambda ecg: analyzer.analyze(ecg).episodes)
    analysis = with_crossings(alone, tuple(found.crossings), limits, history)
    return alarms.with_unconfirmed(analysis, stored, announced, limits, history), found


def _save(clinic: Clinic, claimed: StoredRecording, analysis: Analysis, found: AtCuts) -> None:
    with clinic.db.write() as session:
        neighbours_stand = crossings.lock_with_neighbours(session, claimed, found)
        stored = get_recording(session, claimed.id, lock=True)
        if (stored.lease_owner, stored.lease_until) != (claimed.lease_owner, claimed.lease_until):
            return
        leases.release(stored)
        if not neighbours_stand or _state(stored) != _state(claimed):
            return  # it changed meanwhile, and is still owed
        reviewed = None if stored.needs_review or not stored.only_cuts_due else analyses.load_analysis(session, stored)
        stored.analysis_due = stored.only_cuts_due = False
        stored.sequels = sequels.as_stored(stored, found.sequels) or None
        was_listed = stored.needs_review
        with first_af.following(clinic, session, stored.patient_id):
            summary = analyses.save_analysis(session, stored, analysis, clinic.settings.limits, clinic.now())
            if reviewed and _pressing(reviewed.summary) != _pressing(summary):
                analyses.return_to_worklist(session, stored)
            if stored.is_running:  # what is not urgent waits for the whole day
                stored.needs_review = was_listed
        crossings.show_stated_ends(session, stored, summary)
        downgrades.after_analysis(clinic, session, stored, analysis.summary, summary)
        alerts.analysis_stored(clinic, session, stored, summary)
        if stored.is_running and _note_alarms(clinic, session, stored, summary):
            analyses.return_to_worklist(session, stored)
        crossings.tell_neighbours(session, stored, found)


def _note_alarms(clinic: Clinic, session: Session, stored: StoredRecording, summary: Summary) -> bool:
    from classifier.rejections import list_events

    events = list_events(summary, analyses.limits_for(stored, clinic.settings.limits), Severity.URGENT)
    return alarms.note(session, stored, events, summary.findings)


def _state(stored: StoredRecording) -> tuple[int, int | None, bool]:
    return stored.revision, stored.patient_id, stored.only_cuts_due


def _pressing(summary: Summary) -> set[str]:
    return {finding.code for finding in summary.findings if finding.severity != Severity.INFO}


def fail_analysis(clinic: Clinic, recording_id: int, cause: str) -> None:
    """The recording goes to the operator as one that the machine could not judge."""
    with clinic.db.write() as session:
        stored = get_recording(session, recording_id, lock=True)
        if stored.analysis_due:
            leases.release(stored)
            stored.analysis_due, stored.analysis_error, stored.needs_review = False, cause, True
            text = "A recording could not be analysed. It is on the worklist, and needs to be read by eye."
            alerts.problem_seen(clinic, session, f"{FAILURE_KEY}:{clinic.today()}", text)

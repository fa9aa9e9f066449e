"""Analysing one stored recording."""

from classifier.result import Analysis
from jobs.attempts import MOST_ATTEMPTS, cause_of, handing_back, is_passing
from jobs.clinic import Clinic
from jobs.messages import hooks
from recording.errors import NightbeatError
from warehouse import analyses, analysis_queue, leases
from warehouse.recordings import get_recording
from warehouse.samples import open_signal
from warehouse.tables.recordings import StoredRecording

FAILURE_KEY = "analysis_failed"


def analyze_recording(clinic: Clinic, recording_id: int) -> None:
    """Does nothing if no analysis is owed, or someone else is at it."""
    with clinic.db.write() as session:
        stored = analysis_queue.claim_recording(session, recording_id, clinic.now(), clinic.settings.jobs.time_limit_s)
    if stored is None:
        return
    with handing_back(clinic, StoredRecording, recording_id):
        try:
            if stored.attempts > MOST_ATTEMPTS:
                raise NightbeatError("it crashed several times")
            _save(clinic, stored, _analyze(clinic, stored))
        except Exception as error:
            if is_passing(error):
                raise
            fail_analysis(clinic, recording_id, cause_of(error))


def _analyze(clinic: Clinic, stored: StoredRecording) -> Analysis:
    from classifier.model import load_model
    from classifier.pipeline import analyze

    with clinic.db.read() as session:
        history = analyses.history_for(session, stored)
        own_model = analysis_queue.active_model(session)
        model = load_model(own_model.data) if own_model else None
    limits = analyses.limits_for(stored, clinic.settings.limits)
    return analyze(open_signal(clinic.db, stored), limits, history, model)


def _save(clinic: Clinic, claimed: StoredRecording, analysis: Analysis) -> None:
    with clinic.db.write() as session:
        stored = get_recording(session, claimed.id, lock=True)
        if stored.lease_owner != claimed.lease_owner:
            return
        leases.release(stored)
        if (stored.revision, stored.patient_id) != (claimed.revision, claimed.patient_id):
            return  # it changed meanwhile, and is still owed
        stored.analysis_due = False
        summary = analyses.save_analysis(session, stored, analysis, clinic.settings.limits, clinic.now())
        hooks.analysis_stored(clinic, session, stored, summary)


def fail_analysis(clinic: Clinic, recording_id: int, cause: str) -> None:
    """The recording goes to the operator as one that the machine could not judge."""
    with clinic.db.write() as session:
        stored = get_recording(session, recording_id, lock=True)
        if stored.analysis_due:
            leases.release(stored)
            stored.analysis_due, stored.analysis_error, stored.needs_review = False, cause, True
            text = "A recording could not be analysed. It is on the worklist, and needs to be read by eye."
            hooks.problem_seen(clinic, session, f"{FAILURE_KEY}:{clinic.today()}", text)

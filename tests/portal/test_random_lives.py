"""Random days in a clinic's life, through FTPS, the portal and the command line, against a model of what is true.

NIGHTBEAT_TEST_LIVES and NIGHTBEAT_TEST_SEED run more of them, or others.
"""

import json
import os
import re
import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial, wraps
from pathlib import Path
from zoneinfo import ZoneInfo

from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from clinic.accounts import logins
from clinic.devices import stock
from clinic.recordings.intake import take_in
from nightbeat.status import day_status
from portal.app import create_app
from recording.errors import NightbeatError
from reports.exports import edf_bytes
from tests.browsing import bearer, user_in_role, words
from tests.clinics import Enrolled, enrol, temporary_clinic
from tests.judged import pages_of
from tests.planted import AROUND_S, TAKE_S, Take, what_is_stored
from tests.timelines import DAY, MIDNIGHT, NEXT_DAY, Ward, agent_file, text_file, work_off
from warehouse import enrolment
from warehouse.tables.patients import Patient

LIVES, STEPS = int(os.environ.get("NIGHTBEAT_TEST_LIVES", "6")), 25
SEED = int(os.environ.get("NIGHTBEAT_TEST_SEED", "1"))
MOST_TAKES = 7
ALARMS = ("urgent", "review")

any_one = st.integers(0, 59)  # of a list that is not known until the step runs
minutes = st.sampled_from([-1, -1, -3, -2, 0, 1, -20, 20])  # from midnight. Two takes that overlap are a clock fault
events = st.sampled_from(["vt", "pause", "vt", None, "short vt", None])
ways = st.sampled_from(["http", "ftps", "hand", "unanalysed"])
verdicts = st.sampled_from(["normal", "urgent", "review", "no_alert", "normal"])
roles = st.sampled_from(["clinician", "operator"])


def edf_file(signal, start, serial):
    return edf_bytes(replace(signal, start=start, serial=serial))


def seldom(step):
    """Not again until more ECG has come or been moved: repeats of these steps would use up a life, and show nothing."""

    @wraps(step)
    def noted(life, **arguments):
        life.done_lately.add(step)
        step(life, **arguments)

    return precondition(lambda life: step not in life.done_lately)(noted)


def pick(choices, number):
    return choices[number % len(choices)]


@dataclass(frozen=True)
class Page:
    """A day page as it was opened, and what its reader could know."""

    id: int
    facts: dict
    seconds: Counter
    events: list
    words_given: int


class ClinicLife(RuleBasedStateMachine):
    def __init__(self, folder, tally):
        super().__init__()
        self.exits, self.tally = ExitStack(), tally
        home = Path(tempfile.mkdtemp(dir=folder))
        self.exits.callback(shutil.rmtree, home)
        self.clinic = self.exits.enter_context(contextmanager(temporary_clinic)(home, short_day_hours=0))
        app = create_app(self.clinic)
        app.config.update(TESTING=True, WTF_CSRF_ENABLED=False)
        self.staff = {role: self._logged_in(app, role) for role in ("operator", "clinician")}
        self.doctor, self.api = self.staff["clinician"], bearer(self.clinic, "read_only")
        self.ward = Ward(self.clinic, app, self.staff.get)
        self.wearers = [enrol(self.clinic, "Ada"), enrol(self.clinic, "Bo", "NB0002")]
        self.patients = {wearer.patient.id: wearer.patient.name for wearer in self.wearers}
        self.takes, self.held, self.pages, self.rejections = [], [], [], []
        self.verdicts, self.withdrawn, self.unanalysed = {}, set(), set()  # by second
        self.words_given, self.signed = Counter(), {}  # by recording
        self.done_lately, self.unmerged = set(), set()

    def _logged_in(self, app, role):
        client = app.test_client()
        with client.session_transaction() as session:
            session["login"] = logins.start_login(self.clinic, user_in_role(self.clinic, role))
        return client

    def teardown(self):
        self.exits.close()

    # Patients and their recorders

    @initialize(minute=minutes, event=st.sampled_from(["vt", "pause"]), reissued=st.booleans())
    def first_takes(self, minute, event, reissued):
        self.wear(0, -2, None, True, "http", False)
        if reissued:
            self.reissue_a_device(0)
        self.wear(0, minute, event, True, "http", False)

    @precondition(lambda self: len(self.takes) < MOST_TAKES)
    @rule(who=any_one, minute=minutes, event=events, whole=st.booleans(), way=ways, backwards=st.booleans())
    def wear(self, who, minute, event, whole, way, backwards):
        wearer = pick([self.wearers[0], *self.wearers], who)
        self.takes.append(take := Take(len(self.takes), wearer, MIDNIGHT + timedelta(minutes=minute), event))
        if whole:
            for first_s, end_s in take.days(0, TAKE_S)[:: -1 if backwards else 1]:
                self._send(take, first_s, end_s, way)
        else:
            self.send_excerpt(take.number, who % 9 * 10, 30, way)

    @rule(which=any_one, first_s=st.sampled_from(range(0, 100, 10)), length_s=st.sampled_from([20, 40, 70]), way=ways)
    def send_excerpt(self, which, first_s, length_s, way):
        take = pick(self.takes, which)
        for part in take.days(first_s, min(first_s + length_s, TAKE_S)):
            self._send(take, *part, way, partial(agent_file, excerpt=True))

    @rule(which=any_one, day=any_one, way=ways, as_text=st.booleans())
    def send_a_days_file(self, which, day, way, as_text):
        unfinished = [take for take in self.takes if len(take.sent_s) < TAKE_S]
        take = pick(unfinished * 2 + self.takes, which)
        self._send(take, *pick(take.days(0, TAKE_S), day), way, text_file if as_text else agent_file)

    @rule(which=any_one, way=ways)
    def send_with_the_computer_in_another_zone(self, which, way):
        self._send(pick(self.takes, which), 0, TAKE_S, way, partial(agent_file, zone=ZoneInfo("Europe/Berlin")))

    @rule(which=any_one, way=ways)
    def send_the_recorders_own_edf(self, which, way):
        self._send(pick(self.takes, which), 0, TAKE_S, way, edf_file)

    @precondition(lambda self: len(self.patients) == 2)
    @rule(who=st.sampled_from([0, 1]))
    def reissue_a_device(self, who):
        """From midnight on. What its new wearer sends of the day before comes from a slow clock."""
        device = self.wearers[who].device
        try:
            stock.take_back(self.clinic, device.id, self.wearers[who].patient.id, DAY, "operator")
        except NightbeatError:
            return  # it has recorded its wearer since
        with self.clinic.db.write() as session:
            patient = enrolment.add_patient(session, self.clinic.now(), "Cy", "UTC")
        secret = stock.assign(self.clinic, device.serial, patient.id, NEXT_DAY, "operator").secret
        self.wearers[who], self.patients[patient.id] = Enrolled(patient, device, secret), patient.name
        self._did("reissued")

    def _send(self, take, first_s, end_s, way, write=agent_file):
        wearer, signal, start = take.wearer, take.signal.span(first_s, end_s), take.start + timedelta(seconds=first_s)
        way = way if wearer in self.wearers else "hand"
        if way == "hand" and take.owners:
            return  # staff would be telling the clinic two things at once
        data = write(signal, start, serial=wearer.device.serial)
        if way == "unanalysed":
            (path := self.clinic.inbox.scratch_folder() / "sent").write_bytes(data)
            take_in(self.clinic, path, "file", device_id=wearer.device.id)
        else:
            self.ward.send(way, wearer, data)
        take.sent_s |= set(range(first_s, end_s))
        listed = {second for held in self.held if not held.withdrawn for second in held.seconds}
        fresh = {(take.number, at_s) for at_s in range(first_s, end_s)} - listed
        self.unanalysed = self.unanalysed | fresh if way == "unanalysed" else set()
        self._did(f"sent ({way})")

    @precondition(lambda self: self.unanalysed)
    @rule()
    def let_the_workers_catch_up(self):
        work_off(self.clinic)
        self.unanalysed = set()

    # Staff

    @rule(which=any_one)
    def leave_a_page_open(self, which):
        self.pages.append(self._open(pick(self.held, which)))

    def _open(self, held):
        html = self.doctor.get(f"/recordings/{held.id}").text
        facts = json.loads(re.search(r"data-facts='([^']*)'", html)[1])
        if "Normal" in re.search(r'id="standing".*?</span>\s*</div>', html, re.DOTALL)[0]:
            self._check_normal(held, "its page")
        whole = [take for take in self.takes if take.has_sent_its_event() and take.onset in held.seconds]
        seen = [take for take in whole if not take.in_event & self.unanalysed]
        return Page(held.id, facts, held.seconds, seen, self.words_given[held.id])

    def _page(self, which, stale):
        return pick(self.pages, which) if stale and self.pages else self._open(pick(self.held, which))

    @rule(which=any_one, stale=st.booleans(), role=roles, verdict=verdicts)
    def review(self, which, stale, role, verdict):
        self._give_word(self._page(which, stale), role, "review", verdict)

    @rule(which=any_one, stale=st.booleans(), verdict=verdicts)
    def sign(self, which, stale, verdict):
        page = self._page(which, stale)
        if self._give_word(page, "clinician", "sign", verdict):
            held, pdf = self.held[page.id - 1], self.doctor.get(f"/recordings/{page.id}/report.pdf").data
            self.signed.setdefault(page.id, []).append((pdf, held))
            front = pages_of(pdf)[0]
            assert f"Word {self.words_given[page.id]}." in front and self.patients[held.patient_id] in front
            assert verdict not in ALARMS or "NORMAL" not in front

    def _give_word(self, page, role, action, verdict):
        text = f"Word {self.words_given[page.id] + 1}."
        form = {"version": page.facts["version"], "verdict": verdict, "interpretation": text, "reason": "Looked."}
        if not self._post(role, f"/recordings/{page.id}/{action}", form, f"{action}"):
            return False
        assert page.seconds == self.held[page.id - 1].seconds, "a verdict was taken for ECG that nobody saw"
        assert page.words_given == self.words_given[page.id], "a stale page overwrote a colleague's words"
        self.words_given[page.id] += role == "clinician"
        self.verdicts |= dict.fromkeys(page.seconds, verdict)
        self._judged(page.events)
        return True

    @rule(which=any_one, stale=st.booleans(), role=roles, place=any_one, whole_finding=st.booleans())
    def reject(self, which, stale, role, place, whole_finding):
        page = self._page(which, stale)
        if episodes := [one for one in page.facts["episodes"] if one["kind"] != "unreadable"]:
            episode = pick(episodes, place)
            action, value = (
                ("reject_finding", episode["code"]) if whole_finding else ("reject_episode", episode["kind"])
            )
            told = {"action": action, "value": value, "start_s": episode["start_s"], "end_s": episode["end_s"]}
            if self._correct(page, role, "corrections", told):
                self._judged(take for take in page.events if take.event == episode["kind"])
                self.rejections.append((page.id, role))

    @precondition(lambda self: self.rejections)
    @rule()
    def undo(self):
        number, role = self.rejections.pop()
        self._correct(self._open(self.held[number - 1]), role, "undo", {})

    def _correct(self, page, role, path, told):
        told |= {name: page.facts[name] for name in ("revision", "basis")} | {"reason": "Artefact."}
        return self._post(role, f"/recordings/{page.id}/{path}", told, path)

    @rule()
    @seldom
    def sign_off_everything_unseen(self):
        """Also what the worklist offers no tick for."""
        ticks = [f"{held.id}:{self._open(held).facts['revision']}" for held in self.held[-4:]]
        self._post("operator", "/worklist/sign-off", {"day": ticks}, "sign off")

    @rule(which=any_one)
    @seldom
    def analyse_again(self, which):
        self._post("operator", f"/recordings/{pick(self.held, which).id}/analyze", {}, "analyse again")
        self.let_the_workers_catch_up()

    @rule(who=any_one, medication=st.sampled_from(["Bisoprolol", "Amiodarone"]))
    @seldom
    def edit_a_patient(self, who, medication):
        with self.clinic.db.write() as session:
            session.get(Patient, pick(list(self.patients), who)).medication = medication

    @rule(which=any_one, who=any_one, verb=st.sampled_from(["move", "move", "withdraw", "restore"]))
    def refile(self, which, who, verb):
        held, patient_id = pick(self.held, which), pick(list(self.patients), who)
        self.let_the_workers_catch_up()
        with suppress(NightbeatError):
            whom = ["--to-patient", patient_id] * (verb == "move")
            self.ward.command("recording", verb, "--id", held.id, "--why", "Misfiled", *whom)
            self._did(verb)
            after = self.held[held.id - 1]
            for number in held.takes():
                self.takes[number].owners |= {patient_id if verb == "move" else after.patient_id}
            if held.withdrawn:
                self.unmerged |= held.takes()
            if verb != "move":
                self.withdrawn |= set(held.seconds)
                self.verdicts = {second: word for second, word in self.verdicts.items() if second not in held.seconds}
            self._judged(filter(self._is_parted, (self.takes[number] for number in held.takes())))

    def _is_parted(self, take):
        """A person who parts an event between two patients has said that it is not one."""
        return len({held.patient_id for held in self._holders(take)}) > 1

    def _holders(self, take):
        return [held for held in self.held if not held.withdrawn and take.around_event & set(held.seconds)]

    def _post(self, role, path, form, name):
        answer = self.staff[role].post(path, data=form, headers={"Accept": "application/json"})
        assert answer.status_code < 500, words(answer)
        self.tally[name if answer.status_code < 400 else f"{name} refused"] += 1
        return answer.status_code < 400

    def _did(self, name):
        self.tally[name] += 1
        self.done_lately = set()
        self.held = what_is_stored(self.clinic, self.takes)

    def _judged(self, takes):
        for take in takes:
            take.judged = True

    # What must hold after every step

    @invariant()
    def all_holds(self):
        self.held = what_is_stored(self.clinic, self.takes)
        self.each_second_sent_is_stored_once()
        self.every_urgent_event_is_on_the_worklist_or_was_judged_by_someone_who_saw_it()
        self.nothing_shows_normal_against_a_finding_or_a_verdict()
        self.a_signed_report_never_changes()

    def each_second_sent_is_stored_once(self):
        """Two patients may hold the same second only where staff have brought back a copy that was set aside."""
        listed, copies = set(), Counter()
        for held in (held for held in self.held if not held.withdrawn):
            listed |= set(held.seconds)
            for (number, at_s), count in held.seconds.items():
                copies[number, at_s, held.patient_id if number in self.unmerged else None] += count
        assert max(copies.values(), default=1) == 1, f"stored twice: {copies.most_common(1)}"
        sent = {(take.number, at_s) for take in self.takes for at_s in take.sent_s}
        assert not (lost := sent - listed - self.withdrawn), f"lost: {min(lost)}"
        assert {second for held in self.held for second in held.seconds} == sent
        for held in self.held:
            for take in (self.takes[number] for number in held.takes()):
                assert held.patient_id in {None, take.wearer.patient.id, *take.owners}, f"misfiled: {take}"

    def every_urgent_event_is_on_the_worklist_or_was_judged_by_someone_who_saw_it(self):
        waiting = self._waiting("" if self.unanalysed else "urgent")
        for take in self.takes:
            if take.has_sent_its_event(AROUND_S) and not take.judged and not take.around_event & self.withdrawn:
                holders = {held.id for held in self._holders(take)}
                assert holders & waiting, f"{take} is in recordings {holders}, and on no worklist as urgent"
                self.tally["urgent events checked"] += 1

    def _waiting(self, standing):
        """A patient's row also links their milder days, so only the days that lead a row count."""
        worklist = self.doctor.get(f"/?standing={standing}").text
        patients = set(re.findall(r'href="/\?patient=(\d+)"', worklist))
        worklist += "".join(self.doctor.get(f"/?standing={standing}&patient={one}").text for one in patients)
        return {int(number) for number in re.findall(r'data-open href="/recordings/(\d+)"', worklist)}

    def nothing_shows_normal_against_a_finding_or_a_verdict(self):
        for listed in self._ask("/recordings")["items"]:
            if listed["standing"] == "normal":
                self._check_normal(self.held[listed["id"] - 1], "the API")
        for day in (DAY, NEXT_DAY):
            for row in day_status(self.clinic, day):
                for number in row["recordings"] if row["standing"] == "normal" else ():
                    self._check_normal(self.held[number - 1], "status")

    def _check_normal(self, held, where):
        said = {self.verdicts.get(second) for second in held.seconds}
        assert not said & set(ALARMS), f"{where} calls recording {held.id} normal against the verdicts {said}"
        if said != {"normal"}:
            findings = self._ask(f"/recordings/{held.id}/findings").get("findings")
            assert findings == [], f"{where} calls recording {held.id} normal against {findings}"
        for take in self.takes:
            unseen = take.has_sent_its_event(AROUND_S) and not take.judged and not self.unanalysed
            assert not (unseen and take.onset in held.seconds), f"{where} calls {take} normal"
        self.tally["normals checked"] += 1

    def a_signed_report_never_changes(self):
        for number, versions in self.signed.items():
            for version, (pdf, _) in enumerate(versions, 1):
                assert self.doctor.get(f"/recordings/{number}/reports/{version}.pdf").data == pdf
            if self._ask(f"/recordings/{number}/reports")["in_force"] is not None:
                pdf, held = versions[-1]
                assert self.held[number - 1] == held, "a signature covers other ECG or another patient"
                assert self.doctor.get(f"/recordings/{number}/report.pdf").data == pdf, "a signed report has changed"
                self.tally["signatures in force checked"] += 1

    def _ask(self, path):
        return self.ward.app.test_client().get(f"/api/v1{path}", headers=self.api).json


def test_no_ecg_is_lost_no_emergency_looks_normal_and_no_signed_report_changes(tmp_path):
    tally = Counter()
    machine = seed(SEED)(lambda: ClinicLife(tmp_path, tally))
    # Shrinking would take hours. The steps that are printed repeat a failure as they stand.
    run = settings(max_examples=LIVES, stateful_step_count=STEPS, phases=[Phase.generate], derandomize=False)
    run_state_machine_as_test(machine, settings=run)
    print(sorted(tally.items()))
    assert all(tally[f"{what} checked"] for what in ("urgent events", "normals", "signatures in force")), tally

"""Scoring the triage, statements and rhythm of 12-lead ECGs against the cardiologists', end to end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from classifier.limits import History, Limits
from classifier.model import Model
from classifier.pipeline import analyze, find_beats
from classifier.result import Summary
from classifier.rhythm.interpret import interpret
from classifier.training.catalogue import Catalogue, Record
from classifier.training.extra import INSTALL, has_torch
from classifier.training.patients import fold_of
from classifier.training.statements.examples import read_examples
from classifier.training.statements.labels import DATABASES, Labels, labels_of
from classifier.training.statements.train import fit_statement_model
from classifier.twelve_lead.st_segment import TERRITORIES
from classifier.vocabulary import FindingCode, Triage

STATEMENTS = (
    *(FindingCode.INFARCTION, FindingCode.ST_T_CHANGE, FindingCode.LEFT_BUNDLE_BRANCH, FindingCode.RIGHT_BUNDLE_BRANCH),
    *(FindingCode.LEFT_VENTRICULAR_HYPERTROPHY, FindingCode.LEFT_ANTERIOR_FASCICULAR_BLOCK),
    *(FindingCode.FIRST_DEGREE_BLOCK, FindingCode.INCOMPLETE_RIGHT_BUNDLE_BRANCH, FindingCode.LOW_VOLTAGE),
    *(FindingCode.RIGHT_VENTRICULAR_HYPERTROPHY, FindingCode.PRE_EXCITATION),
)
RHYTHMS = ("af", "flutter")


@dataclass(frozen=True)
class Outcome:
    database: str
    labels: Labels
    summary: Summary

    def says(self, name: str) -> bool:
        texts = {finding.code: finding.text for finding in self.summary.findings}
        if name in TERRITORIES:
            return name in texts.get(FindingCode.INFARCTION, "")
        return self.summary.rhythm == name if name in RHYTHMS else name in texts


@dataclass(frozen=True)
class Agreement:
    both: int
    said: int
    labelled: int

    @property
    def f1(self) -> float:
        return 2 * self.both / max(self.said + self.labelled, 1)

    def __str__(self) -> str:
        return f"F1 {self.f1:.2f}, Se {_share(self.both, self.labelled)}, +P {_share(self.both, self.said)}"


def agreement(outcomes: Sequence[Outcome], name: str) -> Agreement:
    """Over the ECGs whose labels settle it."""
    pairs = [(one.says(name), one.labels[name]) for one in outcomes if name in one.labels]
    return Agreement(sum(map(all, pairs)), sum(said for said, _ in pairs), sum(told for _, told in pairs))


def outcome_of(record: Record, model: Model | None = None) -> Outcome:
    return Outcome(record.database, labels_of(record), analyze(record.read(), model=model).summary)


def statement_lines(
    catalogue: Catalogue, model: Model, folds: int, effort: float, progress: Callable[[str], None]
) -> Iterator[str]:
    if catalogue.missing("ptbxl"):
        yield "12-lead statements are not scored, for want of their database; run nightbeat datasets fetch ptbxl"
        return
    if folds >= 2 and has_torch():
        yield f"12-lead statements, in {folds}-fold cross-validation by patient"
        yield from score_lines(list(_cross_validated(catalogue, model, folds, effort, progress)))
        return
    yield f"12-lead statements, with model {model.version}. Patients that it was trained on flatter it."
    if folds >= 2:
        yield f"  Cross-validation of the statement model needs PyTorch; {INSTALL}."
    yield from score_lines([outcome_of(record, model) for record in catalogue.records(*DATABASES)])


def _cross_validated(
    catalogue: Catalogue, model: Model, folds: int, effort: float, progress: Callable[[str], None]
) -> Iterator[Outcome]:
    examples, records = read_examples(catalogue), catalogue.records(*DATABASES)
    for fold in range(folds):
        fitted = fit_statement_model([one for one in examples if fold_of(one.patient, folds) != fold], effort, progress)
        for record in (record for record in records if fold_of(record.patient, folds) == fold):
            labelled = find_beats(recording := record.read(), model)
            analysis = interpret(recording, labelled, Limits(), History(), "", model.rhythm or None, statements=fitted)
            yield Outcome(record.database, labels_of(record), analysis.summary)


def score_lines(outcomes: Sequence[Outcome]) -> Iterator[str]:
    ptbxl = [one for one in outcomes if one.database == "ptbxl"]
    groups = {
        "abnormal": [one for one in ptbxl if one.labels.get("abnormal")],
        "normal": [one for one in ptbxl if one.labels.get("abnormal") is False],
        "acute infarction": [one for one in ptbxl if one.labels.get("acute")],
    }
    for name, group in groups.items():
        sent, urgent, listed = (
            _share(sum(map(holds, group)), len(group)) for holds in (_is_sent, _is_urgent, _has_finding)
        )
        yield f"  PTB-XL, {name}: review or urgent {sent}; urgent {urgent}; any finding {listed}"
    for name in (*STATEMENTS, *TERRITORIES, *RHYTHMS):
        yield f"  PTB-XL, {name}: {agreement(ptbxl, name)}"
    for name in (*RHYTHMS, FindingCode.FIRST_DEGREE_BLOCK):
        yield f"  With Chapman and LUDB, {name}: {agreement(outcomes, name)}"
    for name in (FindingCode.AV_BLOCK, FindingCode.AV_BLOCK_HIGH_GRADE, FindingCode.NOT_INTERPRETED):
        given = sum(one.says(name) for one in outcomes)
        yield f"  With Chapman and LUDB, {name}: given in {_share(given, len(outcomes))}"


def _is_sent(outcome: Outcome) -> bool:
    return outcome.summary.triage in (Triage.URGENT, Triage.REVIEW)


def _is_urgent(outcome: Outcome) -> bool:
    return outcome.summary.triage == Triage.URGENT


def _has_finding(outcome: Outcome) -> bool:
    return bool(outcome.summary.findings)


def _share(count: int, of: int) -> str:
    return f"{count}/{of} ({count / of:.1%})" if of else "0/0"

"""What `nightbeat analyze` does with each file."""

import json
import sys
from pathlib import Path

from classifier.pipeline import analyze
from classifier.result import Analysis
from recording.errors import NightbeatError
from recording.model import Recording
from recording.readers import read_recording
from reports.analysis_text import analysis_json, analysis_text


def analyze_files(files: list[str], fs_hz: float | None, lead: str | None, as_json: bool, folder: Path | None) -> bool:
    """Prints each result as it comes. Returns whether every file could be read."""
    all_read = True
    stems: dict[str, Path] = {}
    for file in files:
        try:
            recording = read_recording(file, fs_hz=fs_hz, lead=lead)
            analysis = analyze(recording)
            if folder:
                _annotate(folder, _free_stem(Path(file), stems), recording, analysis)
        except (NightbeatError, OSError) as error:
            all_read = False
            _print_error(file, " ".join(str(error).split()), as_json)
        else:
            result = (file, recording, analysis.summary)
            print(json.dumps(analysis_json(*result)) if as_json else analysis_text(*result), flush=True)
    return all_read


def _print_error(file: str, cause: str, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"file": file, "error": cause}), flush=True)
    print(f"nightbeat: {file}: {cause}", file=sys.stderr)


def _free_stem(path: Path, taken: dict[str, Path]) -> str:
    """The file's stem, numbered if another file of this run has it."""
    stem = plain = Path(path.name.removesuffix(".gz")).stem
    while taken.setdefault(stem, path) != path:
        stem = f"{plain}-{len(taken) + 1}"
    if stem != plain:
        print(f"nightbeat: the annotations of {path} are named {stem}, since {plain} is taken", file=sys.stderr)
    return stem


def _annotate(folder: Path, stem: str, recording: Recording, analysis: Analysis) -> None:
    from reports.exports.annotations import write_beats
    from reports.exports.waves import write_waves

    folder.mkdir(parents=True, exist_ok=True)
    write_beats(folder / f"{stem}.beats", recording, analysis.beats)
    write_waves(folder / f"{stem}.waves", recording, analysis)

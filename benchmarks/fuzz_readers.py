"""Coverage-guided fuzzing of the readers. Anything but a result or a clear refusal stops it, and saves the input.

python -m benchmarks.fuzz_readers INPUTS_FOLDER [SECONDS]
"""

import gzip
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from zoneinfo import ZoneInfo

import atheris
import numpy as np

with atheris.instrument_imports(include=["recording"]):
    import recording.readers
    from recording.errors import UnreadableFileError
    from recording.model import Recording
    from reports.exports import edf_bytes
    from tests.ecg_files import atc_bytes, ishne_bytes, microvolts

    for module in walk_packages(recording.readers.__path__, "recording.readers."):
        import_module(module.name)

SEED_BYTES = 1200


def seeds(inputs: Path) -> list[bytes]:
    counts = np.array([microvolts(100), microvolts(100)])
    texts = [path.read_bytes()[:SEED_BYTES] for path in (*inputs.glob("text/*"), *inputs.glob("devices/open*/*"))]
    return [
        *texts,
        b"<RestingECG><Waveform><WaveformType>Rhythm</WaveformType><SampleBase>500</SampleBase><LeadData>"
        b"<LeadAmplitudeUnitsPerBit>4.88</LeadAmplitudeUnitsPerBit><WaveFormData>AAABAAIA</WaveFormData>"
        b"</LeadData></Waveform></RestingECG>",
        gzip.compress(texts[0]),
        atc_bytes(counts),
        ishne_bytes(counts),
        edf_bytes(Recording.from_millivolts(counts / 1000, 50, ("I", "II"))),
        b'{"fs": 250, "unit": "mV", "samples": [[1, 2, null], [3, 4, 5]]}',
        b"r 2 250 300 10:00:00 01/03/2026\nr.dat 212x2:1+3 200(5)/mV 12 0 0 0 0 I\nr.dat 212 200 12 0 0 0 0 II\n",
        b"m/3 1 250 30\ns 10\n~ 10\ns 10\n",
        b'<AnnotatedECG><component><series><component><sequenceSet><component><sequence><head value="20260301"/>'
        b'<increment value="0.004"/><code code="I"/><value><scale value="2" unit="uV"/><digits>1 2 3</digits></value>'
        b"</sequence></component></sequenceSet></component></series></component></AnnotatedECG>",
        b'<restingecgdata><dataacquisition/><parsedwaveforms samplespersecond="500" leadlabels="I" resolution="5" '
        b'durationperchannel="10">AAABAAIA</parsedwaveforms></restingecgdata>',
    ]


def read_once(folder: Path, data: bytes) -> None:
    (folder / "input").write_bytes(data)
    with suppress(UnreadableFileError):
        signal = recording.readers.read_recording(folder / "input", fs_hz=250, timezone=ZoneInfo("Europe/Berlin"))
        signal.millivolts(0, 2000)
        signal.millivolts(signal.length - 100, signal.length)


def main(inputs: Path, seconds: int) -> None:
    folder = Path(tempfile.mkdtemp(prefix="fuzz-"))
    (folder / "corpus").mkdir()
    (folder / "r.dat").write_bytes(bytes(range(256)) * 8)
    (folder / "s.hea").write_text("s 1 250 10\nr.dat 16 200 16 0 0 0 0 II\n")
    for number, seed in enumerate(seeds(inputs)):
        (folder / "corpus" / str(number)).write_bytes(seed)
    options = [f"-max_total_time={seconds}", "-timeout=30", "-seed=1", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *options, str(folder / "corpus")], lambda data: read_once(folder, data))
    atheris.Fuzz()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 240)

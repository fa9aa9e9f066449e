from classifier.pipeline import analyze
from recording.readers import read_recording


def test_scp_aecg_and_dicom_copies_measure_the_same(shared_data):
    copies = ("scp/toolkit_example.scp", "aecg/hl7_example.xml", "dicom/toolkit_example.dcm")
    first, *others = (
        analyze(read_recording(shared_data / "inputs/devices" / name)).summary.measurements for name in copies
    )
    assert first.pr_ms and first.qrs_axis_deg and len(first.leads) == 12
    assert others == [first, first]

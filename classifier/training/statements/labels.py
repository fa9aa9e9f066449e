"""What the cardiologists said of each 12-lead ECG. A statement that a database does not settle is left out."""

import wfdb

from classifier.training.catalogue import Record

Labels = dict[str, bool]

DATABASES = ("ptbxl", "chapman", "chapman_more", "ludb")

_PTBXL_CLASSES = {
    "infarction": {"MI"},
    "anterior": {"AMI"},
    "inferior": {"IMI"},
    "st_t_change": {"STTC"},
    "ischaemia": {"ISC", "ISCA", "ISCI"},
    "left_ventricular_hypertrophy": {"LVH"},
    "right_ventricular_hypertrophy": {"RVH"},
    "left_bundle_branch": {"CLBBB"},
    "right_bundle_branch": {"CRBBB"},
    "incomplete_right_bundle_branch": {"IRBBB"},
    "fascicular_block": {"LAFB/LPFB"},
    "first_degree_block": {"AVB", "LPR"},
    "pre_excitation": {"WPW"},
    "conduction": {"CD"},
    "conduction_delay": {"IVCD", "ILBBB"},
    "left_atrial": {"LAO/LAE"},
    "low_voltage": {"LVOLT"},
    "q_waves": {"QWAVE"},
    "st_depression": {"STD"},
    "high_voltage": {"VCLVH", "HVOLT"},
}
"""By superclass, subclass or form, which every row has."""
_CHAPMAN_ST_T = {"TWC", "TWO", "STTC", "STDD"}
_CHAPMAN_HARMLESS = {"NONE", "SR", "SB", "ST", "SA", "AFIB", "APB", "VPB", "CR", "CCR"}  # to the usual beat's shape
_CHAPMAN_NORMAL = {"NONE", "SR", "SB", "ST", "SA", "APB", "VPB"}
_CHAPMAN_ABNORMAL = {*_CHAPMAN_ST_T, "RBBB", "LBBB", "LFBBB", "IVB", "1AVB", "AQW", "MISW"}  # each has a PTB-XL class
_LUDB_DIAGNOSES = {
    "left_bundle_branch": "Complete left bundle",
    "right_bundle_branch": "Complete right bundle",
    "first_degree_block": "I degree AV",
    "af": "Rhythm: Atrial fibrillation",
    "flutter": "Rhythm: Atrial flutter",
}


def labels_of(record: Record) -> Labels:
    if record.database == "ludb":
        diagnoses = [line.strip() for line in wfdb.rdheader(str(record.header.with_suffix(""))).comments]
        return {name: any(line.startswith(start) for line in diagnoses) for name, start in _LUDB_DIAGNOSES.items()}
    if not record.labels:
        return {}
    return _of_ptbxl(record) if record.database == "ptbxl" else _of_chapman(record)


def _of_ptbxl(record: Record) -> Labels:
    """An ECG is abnormal if it has any diagnostic class besides NORM. A paced one mostly has no class at all."""
    classes, subclasses, forms, rhythms, codes = (
        {word.strip("_") for word in record.labels[column].split()}
        for column in ("super_class", "sub_class", "form", "rhythm", "scp_codes")
    )
    labels = {"af": "AFIB" in rhythms, "flutter": "AFLT" in rhythms} if rhythms else {}
    labels["paced"] = "PACE" in rhythms
    if not classes:
        return labels | dict.fromkeys(("left_bundle_branch", "right_bundle_branch") if labels["paced"] else (), False)
    labels |= {name: bool(words & (classes | subclasses | forms)) for name, words in _PTBXL_CLASSES.items()}
    labels["abnormal"] = classes != {"NORM"}
    labels["any_right_bundle_branch"] = labels["right_bundle_branch"] or labels["incomplete_right_bundle_branch"]
    if codes or not labels["fascicular_block"]:
        labels["left_anterior_fascicular_block"] = "LAFB" in codes
    if codes or not labels["infarction"]:
        labels["lateral"] = bool(codes & {"LMI", "ALMI", "ILMI", "IPLMI", "INJAL", "INJLA", "INJIL"})
        labels["acute"] = record.labels["infarction_stadium"] in ("Stadium I", "Stadium I-II")
    return labels


def _of_chapman(record: Record) -> Labels:
    """Its bundle branch labels do not tell complete from incomplete, and it seldom names an infarction."""
    words = {*record.labels.get("rhythm", "").split(), *record.labels["conditions"].split()}
    labels = {
        "af": "AFIB" in words,
        "flutter": "AF" in words,
        "first_degree_block": "1AVB" in words,
        "pre_excitation": bool(words & {"WPW", "VPE"}),
        "any_st_t_change": bool(words & _CHAPMAN_ST_T),
        "any_right_bundle_branch": "RBBB" in words,
        "st_elevation": "STTU" in words,
    }
    if "RBBB" not in words:
        labels["right_bundle_branch"] = False
    if not words & {"LBBB", "LFBBB", "IVB", "IDC"}:
        labels["left_bundle_branch"] = False
    if words <= _CHAPMAN_NORMAL or words & _CHAPMAN_ABNORMAL:
        labels["abnormal"] = bool(words & _CHAPMAN_ABNORMAL)
    if words <= _CHAPMAN_HARMLESS:
        labels |= dict.fromkeys(("infarction", "anterior", "inferior", "lateral", "acute", "st_t_change"), False)
    return labels

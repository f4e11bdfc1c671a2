"""The role and unit of a column or channel, inferred from its name."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Meaning(NamedTuple):
    """What a name denotes. Among several columns with one `role`, the lowest `rank` is preferred."""

    role: str = ""
    unit: str = ""
    rank: int = 0


BEAT_ROLES = ("bbi", "sbp", "dbp", "resp")
WAVEFORM_ROLES = ("ecg", "pressure", "respiration")
LABEL_ROLES = ("file", "subject", "group", "recording", "exclude")
# Names of the subjects' column from this rank on can be clinical columns to a stored study or model.
RECORD_IDS_RANK = 4
# Among pressure channels, a vague or uncalibrated one ranks after the arterial ones. A pulse such as a PPG
# follows, and last comes a monitor's accessory channel, such as a trigger.
VAGUE_PRESSURE_RANK, PULSE_RANK, _ACCESSORY_RANK = 2, 3, 4

_UNITS = {
    "ms": "ms msec msecs millisec millisecond milliseconds",
    "s": "s sec secs second seconds sek seg",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "samples": "samples sample",
    "bpm": "bpm 1min permin beatsmin breathsmin brpm rpm",
    "mmHg": "mmhg torr",
    "kPa": "kpa",
    "V": "v volt volts",
    "mV": "mv",
    "uV": "uv μv",
}
_UNIT_OF = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}

# A device's own fraction of a second, written as s/256 or as 1/1024 s.
_TICK = re.compile(r"s(?:ec)? ?/ ?([1-9][0-9]{1,5})|1 ?/ ?([1-9][0-9]{1,5}) ?s(?:ec(?:onds?)?)?")
# Units that none of our signals has, as in a perfusion index "PI (%)" or a flow velocity "SYS (cm/s)".
_FOREIGN_UNIT = re.compile(r"[(\[]\s*(%|[cm]m|c?m/s(ec)?|m?l(/min|/s)?|cm ?h2o)\s*[)\]]", re.IGNORECASE)
_ANOTHER_UNIT = "another unit"
# For each role, the units that rule it out, whatever the name says.
_WRONG_UNITS = {
    "time": ("mmHg", "kPa", "V", "mV", "uV"),
    "bbi": ("mmHg", "kPa", "V", "mV", "uV", "%", _ANOTHER_UNIT),
    "sbp": ("s", "ms", "bpm", "%", _ANOTHER_UNIT),
    "dbp": ("s", "ms", "bpm", "%", _ANOTHER_UNIT),
    "ecg": ("mmHg", "kPa"),
}

_PERSONS = (
    "subject subj participant patient pat pt proband probanden patienten person woman mother paciente sujeto"
)
_PERSON_IDS = " ".join(
    f"{who}{key} {key}{who}"
    for who in _PERSONS.split()
    for key in ("id", "code", "no", "nr", "num", "number", "nummer", "numero")
    if f"{who}{key}" not in ("subjectid", "participantid", "patientid")
)
# Per role, its names from the most to the least preferred.
_NAMES = {
    "time": (
        "time t beattime elapsedtime elapsed reltime zeit tiempo tempo temps",
        "timestamp datetime clock clocktime ts seconds sec milliseconds ms millisec min",
        "rpeak rtime rpeaktime peak peaktime qrs sample sampleindex samplenumber",
    ),
    "bbi": (
        "bbi rr rri ibi nn nni pi rrinterval rrintervall rtor nninterval pulseinterval interbeatinterval "
        "beattobeatinterval beatinterval heartperiod intervalorr ppinterval",
        "interval",
    ),
    "sbp": (
        "sbp sys sap resys syst systolic systole systolicpressure systolicbp systolicbloodpressure sysbp "
        "bpsys systolicarterialpressure systolisch pas sistolica",
        "fisys",
    ),
    "dbp": (
        "dbp dia dap redia dias diast diastolic diastole diastolicpressure diastolicbp diabp bpdia "
        "diastolicbloodpressure diastolicarterialpressure diastolisch pad diastolica",
        "fidia",
    ),
    "resp": ("resp respcycle respinterval breathcycle breathinterval breathlength ttot", "respiration rsp"),
    "heart rate": ("hr heartrate hrap pulserate bpm",),
    "file": (
        "file filename filepath path datei dateiname archivo fichier arquivo",
        "recordingfile datafile",
    ),
    "subject": (
        "subject subjectid",
        "participant participantid patientid proband sujeto",
        "id",
        "patient paciente",
        f"{_PERSON_IDS} usubjid pid mrn pseudonym",
        "studyid studyno studynumber caseid caseno",
        "recordid",
    ),
    "group": ("group", "class", "gruppe grupo groupe", "label diagnosis"),
    "recording": ("recording recordingid", "visit session"),
    "simulated": ("simulated",),
    "exclude": ("exclude", "excluded exclusion ausschluss excluir exclure"),
}
_MEANING_OF = {
    name: Meaning(role, "", rank)
    for role, ranks in _NAMES.items()
    for rank, names in enumerate(ranks)
    for name in names.split()
}
_SITE = re.compile(
    r"(study|recording|ecg|recruiting)?(site|centre|center|hospital|clinic|institution|ward|lab|device|recorder"
    r"|monitor|equipment|zentrum|klinik|standort|gerat|centro|sitio|dispositivo|equipo|hopital|appareil|ospedale)"
    r"(id|code|name|no|nr|number|type|model)?|(redcap)?dataaccessgroup"
)
_BRACKETS = re.compile(r"[(\[{（]([^()\[\]{}（）]*)[)\]}）]")

_DERIVED = re.compile(
    r"\b(rate|hr|bpm|peaks?|quality|phase|mean|map|sys\w*|dia\w*|sbp|dbp|ibi|status|marker)\b"
)
# What a monitor adds beside a waveform, under nearly its name.
_ACCESSORY = re.compile(
    r"\b(info|r ?waves?|qrs|trig\w*|sync|events?|flags?|ttl|beep|marks?|markers|detect\w*)\b"
)
_NOT_ARTERIAL = re.compile(
    r"\b(cvp|zvd|icp|pap?|[lr][av]p?|ven\w*|pulm\w*|cuff|manschette|\w*co|\w*o 2|iup|uter\w*|toco"
    r"|o?eso\w*|airway|mouth|valsalva|lbnp|neck|height|hgt)\b"
)
_OTHER_QUANTITY = re.compile(
    r"\b(e[emo]g|eda|gsr|s[ap]o 2|temp\w*|acc\w*|gyro?\w*|mag|batt\w*|corrected"
    r"|(fi|re)?map|mbp|sv|tpr|svr|lvet)\b"
)
_SYSTOLIC = re.compile(r"\b(rr|a?bp)?(sys|syst|s[iy]stol\w*|sbp|sap)\b")
_DIASTOLIC = re.compile(r"\b(rr|a?bp)?(dia|dias|diast|diastol\w*|dbp|dap)\b")
_NOT_BEAT_PRESSURE = re.compile(
    r"\b(arm|time|duration|area|slope|mean|sd|std|diff|delta|corrected|m?cbf?v)\b"
)
_FLAG = re.compile(r"\b(flags?|art[ei]fa[ck]ts?|blocker|ectopic|invalid)\b")
_FETAL = re.compile(r"\b(direct|fo?etal|fecg|scalp|fse)\b")
_LEAD = r"(lead ?)?(i{1,3}|av[rlf]|v( [1-9])?|ml ?i{1,3}|ml [1-3]|mcl( [1-6])?|c[mcs] [25])"
_CHANNELS = [
    (re.compile(pattern), Meaning(role, "", rank))
    for pattern, role, rank in (
        (rf"\b[am]?e[ck]g|electrocardio|^{_LEAD}$|^lead \d+$|^abdom\w* \d+$", "ecg", 0),
        (r"^rebap$", "pressure", 0),
        (r"\b(abp|art|bp|ibp|nibp|fiap|fap|cnap|arterial|finapres|finometer|portapres)\b", "pressure", 1),
        (r"\b(blood|finger|brachial|radial|carotid|aortic) ?press", "pressure", 1),
        (r"^(pressure|ap)$", "pressure", VAGUE_PRESSURE_RANK),
        (r"\b(pleth\w*|ppg|bvp)\b|^pulse( wave\w*)?$", "pressure", PULSE_RANK),
        (r"\b(resp(ir\w*)?|rsp|breath\w*|atmung|pzt|rip)\b", "respiration", 0),
        (r"\b(thor\w*|chest|belt|abdo?|abdom\w*|airflow)\b", "respiration", 1),
    )
]


def folded(text: str) -> str:
    """The letters and digits of a name, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def is_site_name(name: str) -> bool:
    """Whether a clinical column says where or with what a recording was made."""
    return bool(_SITE.fullmatch(folded(name)))


def unit_named(text: str) -> str:
    """The canonical spelling of a unit, or "" if the text is not a known unit."""
    tick = _TICK.fullmatch(text.strip("[]() ").casefold())
    return f"s/{tick[1] or tick[2]}" if tick else _UNIT_OF.get(folded(text), "")


def rules_out(unit: str, role: str) -> bool:
    """Whether a stated unit shows that a column or a channel cannot have this role."""
    return unit in _WRONG_UNITS.get(role, ())


def split_unit(name: str) -> tuple[str, str]:
    """Split a name into its bare form and the unit given in brackets or as its last word."""
    inside = _BRACKETS.findall(name)
    if inside:
        return _BRACKETS.sub(" ", name), next(filter(None, map(unit_named, inside)), "")
    last = re.fullmatch(r"(.*[^\W_])[\s_/]+([^\W_]{1,12})", name)
    return (last[1], unit_named(last[2])) if last and unit_named(last[2]) else (name, "")


@lru_cache(maxsize=4096)
def column_meaning(name: str) -> Meaning:
    """The meaning of a column in a beat table or a cohort sheet. A unit in the name overrules the rest."""
    if len(name) > 80:
        return Meaning()
    bare, unit = split_unit(name)
    key = folded(bare)
    if key not in _MEANING_OF:
        key = folded(_BRACKETS.sub("", name))
        for spelling, suffix_unit in _UNIT_OF.items():
            stem = key.removesuffix(spelling)
            if stem != key and len(stem) > 1 and stem in _MEANING_OF:
                # A final s may be a plural.
                key, unit = stem, unit or ("" if spelling == "s" else suffix_unit)
                break
    role, _, rank = _MEANING_OF.get(key, Meaning())
    if _FOREIGN_UNIT.search(name):
        unit = unit or _ANOTHER_UNIT
    if role == "bbi" and unit == "bpm":
        # Clinicians also write RR for the respiratory rate.
        return Meaning("resp", unit, 2)
    if role == "heart rate" and unit == "ms":
        return Meaning("bbi", unit, 2)
    if rules_out(unit, role):
        return Meaning("", unit)
    return Meaning(role, unit or (unit_named(key) if role == "time" else ""), rank)


@lru_cache(maxsize=4096)
def channel_meaning(name: str) -> Meaning:
    """The meaning of a sampled signal."""
    if len(name) > 80:
        return Meaning()
    bare, unit = split_unit(name)
    if folded(bare) == "lead":
        bare, unit = name, ""
    words = _words(bare)
    if _DERIVED.search(words) or _FETAL.search(words) or unit == "bpm":
        return Meaning("", unit)
    for pattern, (role, _, rank) in _CHANNELS:
        if pattern.search(words):
            if _ACCESSORY.search(words):
                rank = _ACCESSORY_RANK
            elif "uncal" in words:
                rank = max(rank, VAGUE_PRESSURE_RANK)
            return Meaning(role, unit, rank)
    return Meaning("", unit)


def may_be_arterial(name: str) -> bool:
    """Whether nothing in an unknown name speaks against an arterial pressure."""
    words = _words(name[:80])
    return not (_DERIVED.search(words) or _NOT_ARTERIAL.search(words))


def pressure_role(name: str) -> str:
    """`"sbp"` or `"dbp"` where a longer name has that word, as `rr-systolic` and `RRdia` do; else ""."""
    bare, unit = split_unit(name[:80])
    words = _words(bare)
    is_systolic, is_diastolic = bool(_SYSTOLIC.search(words)), bool(_DIASTOLIC.search(words))
    is_other = (
        _NOT_ARTERIAL.search(words) or _NOT_BEAT_PRESSURE.search(words) or _FOREIGN_UNIT.search(name[:80])
    )
    if is_systolic == is_diastolic or is_other or unit not in ("", "mmHg", "kPa"):
        return ""
    return "sbp" if is_systolic else "dbp"


def is_other_quantity(name: str) -> bool:
    """Whether a name without a role says what it is all the same, such as an EEG or a mean pressure."""
    words = _words(name[:80])
    patterns = (_DERIVED, _ACCESSORY, _NOT_ARTERIAL, _FETAL, _OTHER_QUANTITY)
    is_signal = re.search(r"\b(ibi|resp\w*|breath\w*)\b", words)
    return not is_signal and any(pattern.search(words) for pattern in patterns)


def is_flag_name(name: str) -> bool:
    return bool(_FLAG.search(_words(name[:80])))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def variable_name(name: object) -> str:
    """A name that MATLAB and SPSS take: ASCII letters, digits and underscores, beginning with a letter."""
    return re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))

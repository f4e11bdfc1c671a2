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
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")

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
_FETAL = re.compile(r"\b(direct|fo?etal|fecg|scalp|fse)\b")
_LEAD = r"(lead ?)?(i{1,3}|av[rlf]|v( [1-9])?|ml ?i{1,3}|ml [1-3]|mcl( [1-6])?|c[mcs] [25])"
_CHANNELS = [
    (re.compile(pattern), Meaning(role, "", rank))
    for pattern, role, rank in (
        (rf"\b[am]?e[ck]g|electrocardio|^{_LEAD}$|^lead \d+$|^abdom\w* \d+$", "ecg", 0),
        (r"^rebap$", "pressure", 0),
        (r"\b(abp|art|bp|ibp|nibp|fiap|fap|cnap|arterial|finapres|finometer|portapres)\b", "pressure", 1),
        (r"\b(blood|finger|brachial|radial|carotid|aortic) ?press", "pressure", 1),
        (r"^(pressure|ap)$", "pressure", 2),
        (r"\b(pleth\w*|ppg|bvp)\b|^pulse( wave\w*)?$", "pressure", 3),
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
    return _UNIT_OF.get(folded(text), "")


def split_unit(name: str) -> tuple[str, str]:
    """Split a name into its bare form and the unit given in brackets or as its last word."""
    inside = _BRACKETS.findall(name)
    if inside:
        return _BRACKETS.sub(" ", name), next(filter(None, map(unit_named, inside)), "")
    last = re.fullmatch(r"(.*[^\W_])[\s_/]+([^\W_]{1,12})", name)
    return (last[1], unit_named(last[2])) if last and unit_named(last[2]) else (name, "")


@lru_cache(maxsize=4096)
def column_meaning(name: str) -> Meaning:
    """The meaning of a column in a beat table or a cohort sheet."""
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
    if role == "bbi" and unit == "bpm":
        # Clinicians also write RR for the respiratory rate.
        return Meaning("resp", unit, 2)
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
    if not (_DERIVED.search(words) or _FETAL.search(words) or unit == "bpm"):
        for pattern, meaning in _CHANNELS:
            if pattern.search(words):
                rank = 4 if _ACCESSORY.search(words) else max(meaning.rank, 2 * ("uncal" in words))
                return Meaning(meaning.role, unit, rank)
    return Meaning("", unit)


def may_be_arterial(name: str) -> bool:
    """Whether nothing in an unknown name speaks against an arterial pressure."""
    words = _words(name[:80])
    return not (_DERIVED.search(words) or _NOT_ARTERIAL.search(words))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def variable_name(name: object) -> str:
    """A name that MATLAB and SPSS take: ASCII letters, digits and underscores, beginning with a letter."""
    return re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))

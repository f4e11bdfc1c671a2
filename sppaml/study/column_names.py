"""What a column's name suggests about its role, in the languages that we know."""

import re
import unicodedata

from sppaml.io._names import column_meaning


def _pattern(*stems: str) -> re.Pattern[str]:
    """It matches at the start of a word. In a stem, an underscore is the space between words, if any."""
    alternatives = "|".join(" ".join(stems).split())
    return re.compile(rf"\b(?:{alternatives.replace('_', ' ?')})")


_DELIVERY = _pattern(
    r"deliv del\b birth \w*birth\b born\b postpart postnatal puerper preterm c_section ca?esar sectio\b",
    r"entbind \w*geburt(?!en) wochenbett kaiserschnitt",
    r"parto\b partus nacer nacimiento nascer nascimento nascita cesare taglio",
    r"accouch naissance bevalling geboorte porod urodzen dogum forlossning f[oø]dsel synnyt syntyma",
    r"род(?:ы|ов|ах|оразр) рожден",
)
_NEWBORN = _pattern(
    r"apgar апгар nicu neonat newborn baby infant\b sga\b lbw\b umbilical_ph cord_ph placenta\w*_weight",
    r"neugeb kindsgew recien recem rn\b nouveau_ne noworod новорожд",
)
_COURSE = _pattern(
    r"outcome diagnos sever(?:e|ity|idad) \w*e[ck]lamps hellp magnesium_sul mgso died\b death mortalit",
    r"length_of_stay los\b hospital_(?:days|stay) discharge",
    r"ausgang schweregrad verweildauer entlass desenlace desfecho gravedad esito исход диагноз",
)
_EARLIER = _pattern(
    r"prev(?:ious|io|ia|\b) prior past\b hist hx\b famil earlier former last\b own\b number_of risk",
    r"expected estimated due\b fruhere? vorher vorang anamnes \w+anamnese errechn voraus",
    r"antecedent anterior pregress precedent probable анамнез",
)
_MOTHERS_OWN = re.compile(r"\b(?:maternal|mother s?) ?birth|\b(?:number|no|n) (?:of )?(?:births|deliveries)")
_AGE = _pattern(r"age\b alter\b edad idade")
_DATE = _pattern(r"\w*date\b \w*datum fecha data\b дата tarih year\b \w*jahr\b ano\b")
_OWN_BIRTH = _pattern(r"dob\b birth \w*birth\b born\b geb nac nasc naiss urodzen рожден dogum")
_OTHER_DATE = _pattern(r"lmp\b edd\b due\b menstr period fur\b fum\b dum\b et\b errechn consent")
_PERSON = _pattern(
    r"name\b surname forename firstname lastname initials vorname nachname nombre\b apellido nom\b prenom",
    r"nome\b cognome naam nazwisko imie фио фамилия имя phone telefon e_mail address adresse",
)
_NUMBER = _pattern(
    r"id\b nr\b no\b num\b number$ nummer numero code\b codigo index\b row\b serial lfd unnamed mrn\b",
    r"file datei akte expediente dossier номер",
)
_NOTES = _pattern(r"notes?\b comment remark bemerk kommentar notiz observa[ct] coment примечан")
_OPERATOR = _pattern(r"operator examiner technician untersucher operador batch\b")
_PRESSURE = _pattern(
    r"[sd]?bp\b map\b pa[sdm]\b ta[sdm]\b sys\b dia\b s[iy]stol diastol \w*pressure \w*druc?k presion",
    r"pressao pression tension cisnien давлен [сд]?ад\b",
)
_TRAIT = re.compile(r"(clinical:)?(maternal.?)?(age|sex|gender|bmi|parity)", re.I)
_WEEK = re.compile(r"(clinical:)?(weeks?|gestational.?(age|weeks?))", re.I)


def _words(name: str) -> str:
    """In lower case and without accents; birthWeight_g gives "birth weight g"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", name.removeprefix("clinical:"))
    letters = unicodedata.normalize("NFKD", spaced).casefold()
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain))


def names_an_outcome(name: str) -> bool:
    """Whether it is about the delivery, the newborn or the course of the disease, and not an earlier one."""
    words = _words(name)
    if _EARLIER.search(words) or _MOTHERS_OWN.search(words) or names_a_birthday(name):
        return False
    # In a study of infants, their age is an ordinary predictor.
    is_of_newborn = _NEWBORN.search(words) and not _AGE.search(words)
    return bool(_DELIVERY.search(words) or is_of_newborn or _COURSE.search(words))


def names_a_birthday(name: str) -> bool:
    words = _words(name)
    is_dated = _DATE.search(words) or words in ("dob", "birthday", "geburtstag")
    return bool(is_dated and _OWN_BIRTH.search(words))


def names_a_date(name: str) -> bool:
    return bool(_DATE.search(_words(name)))


def names_another_date(name: str) -> bool:
    """Whether it is a date that says nothing of the recording, such as that of the last period."""
    words = _words(name)
    return bool(_OTHER_DATE.search(words) or _EARLIER.search(words))


def names_a_person(name: str) -> bool:
    return bool(_PERSON.search(_words(name)))


def names_a_number(name: str) -> bool:
    """Whether it could be that of a subject, a file or a row."""
    return column_meaning(name).role in ("subject", "file") or bool(_NUMBER.search(_words(name)))


def names_notes(name: str) -> bool:
    return bool(_NOTES.search(_words(name)))


def names_an_operator(name: str) -> bool:
    return bool(_OPERATOR.search(_words(name)))


def names_a_pressure(name: str) -> bool:
    return bool(_PRESSURE.search(_words(name)))


def names_a_trait(name: str) -> bool:
    """Whether it is age, sex or the like, which no outcome changes."""
    return bool(_TRAIT.fullmatch(name))


def names_a_demographic(name: str) -> bool:
    return names_a_trait(name) or bool(_WEEK.fullmatch(name))

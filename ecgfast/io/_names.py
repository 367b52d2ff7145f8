"""What a channel is, going by its name and unit."""

import enum
import functools
import re
from collections.abc import Sequence

from ecgfast.io._units import fold, in_seconds, is_foreign, is_unit, per_millivolt

LONGEST_NAME = 64


class Role(enum.IntEnum):
    """From the likeliest to be an ECG lead to the least; from `OTHER` on, never one."""

    ECG = 0
    SIGNAL = 1  # "value", "ch1", or any name in volts
    FILTERED = 2  # a second view of another column
    UNKNOWN = 3
    OTHER = 4
    BIOPOTENTIAL = 5  # EEG, EOG, EMG
    COUNTER = 6
    TIME = 7


def _words(whole: str, inside: str = "(?!)") -> re.Pattern[str]:
    """Finds any of the `whole` words, digits after it allowed, or `inside` anywhere."""
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(whole.split())})(?![^\W\d])|{inside}")


_ECG = re.compile("ecg|ekg|экг|екг|心电|心電|심전도|[ck]ardiogra")
_LEAD_WORD = _words(
    r"leads? ableitung abl derivation derivacion derivacao derivazione afleiding avledning "
    r"odprowadzenie отведение отв",
    "导联|導程|誘導|リード|유도",
)
_LEAD_NAME = re.compile(
    r"(?<![^\W_])(?:(?:ml|d|l)?i{1,3}|av[rlf]|m?v[1-9]r?|v[xyz]|mcl[1-6]?|ml[1-6]|d[1-4]"
    r"|c[bcms][1-6]{1,2}|[ea][- ]?[si]|l[al][- ][rl]a)(?![^\W_])|^v$"
)
_TIME = _words(
    r"times? temps tiempo tempo tijd tid czas cas aika zaman время час date datum fecha heure hora "
    r"clock elapsed millis micros nanos epoch unix utc ts",
    "timestamp|datetime|zeit|horodat|时间|時間|時刻|시간",
)
_COUNTER = _words(
    r"index idx indice nseq seq sequence counter cnt nr no num number row line id packet frame "
    r"tick ticks unnamed номер",
    "#|№|序号|番号",
)
_BIOPOTENTIAL = _words(
    r"eeg eog emg ecog loc roc chin leg fp[12z] fz cz pz oz [cfp][34] f[78] o[12] t[3-8]"
)
# What is not an ECG even if it is named after one, as "ECG status" is.
_DERIVED = _words(
    r"hr hrv rr rri ibi bpm rate herzfrequenz status events? flags? label trigger trig quality sqi "
    r"contact off lo lod loff beats? peaks? qrs threshold",
    "resp|marker|annot|imped|leads?off",
)
_OTHER = _words(
    r"abp art pap cvp icp lap rap n?i?bp aobp uap co sv ppg bvp pulse? spo2 sao2 co2 etco2 sat "
    r"temp thermistor eda gsr acc[xyz]? gyr mag pzt rip rsp flow airflow thorax thor "
    r"chest(?!.lead) abdo? snore sound mic pcg scg light lux position state stat class sync rssi "
    r"crc checksum gain fs freq frequency notes? comments? age sex dob",
    "pleth|press|accel|gyro|magnet|temperat|batt",
)
_FILTERED = _words("filt", "filter|clean|smooth")
_COPY = re.compile(r"(?<!no )(?<!not )\b(?:filt|filtered|clean|cleaned|smoothed|denoised)\b")
_SAMPLES = re.compile(r"sample|^\d+$")
_AS_RECORDED = _words("raw unfiltered")
_UNTITLED = re.compile(
    r"(?:(?:ch|chan|channel|kanal|canal|analog|input|raw|custom|bio ?amp|signal|voltage|data|heart"
    r"|herz|[a-z])(?![a-z])|[\W\d])*+"
)
_SIGNAL = _words(
    r"raw values? val signals? sig data waveforms? adc "
    r"analog voltage volts? amplitude amp ch chan channel "
    r"col column sensor reading input heart wert messwert spannung kanal valeur tension valor "
    r"senal sinal valore segnale сигнал значение напряжение",
    "信号|电压|電圧|^a[0-7]$",
)
_PERSONAL = _words(
    r"names? surname patient subject dob born nom prenom nombre nome naam имя фио пациент",
    "birth|geburt|vorname|nachname|naissance|nacimiento|nascita|nascimento|geboorte|рождения"
    "|姓名|名前|氏名|生年月日|出生|이름",
)
# The heading of a column, or the key of a field, that says which signal a sample belongs to.
KEY_HEADING = re.compile(
    r"(?:source|signal|channel|kanal|lead|ableitung|sensor|stream|variable|parameter|metric)"
    r"(?: (?:name|type|label|id))?"
)
_BRACKETED = re.compile(r"(.*?) ?[(\[] ?(?:in )?([^()\[\]]{1,16}?) ?[)\]]")
_TRAILING = re.compile(r"(.+?)( in |[,/] ?| / |[_ ]|(?<=[a-z]{3})(?=[A-Z]))([^\W\d_]{1,12})")


def spaced(name: str) -> str:
    """`name` folded, with camelCase and snake_case taken apart."""
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)).replace("_", " ")


@functools.lru_cache(maxsize=1024)
def role_of(name: str, unit: str = "") -> Role:
    """The role that a channel's name and unit suggest."""
    words = spaced(name)
    volts = per_millivolt(unit) is not None
    if not volts and (_TIME.search(words) or words == "t" or in_seconds(words)):
        return Role.TIME
    if _DERIVED.search(words) or (_OTHER.search(words) and not _ECG.search(words)):
        return Role.OTHER
    if not volts and is_foreign(unit):
        return Role.TIME if in_seconds(unit) else Role.OTHER
    if _ECG.search(words):
        return Role.COUNTER if _COUNTER.fullmatch(words.split()[-1]) and not volts else Role.ECG
    if _BIOPOTENTIAL.search(words):
        return Role.BIOPOTENTIAL
    if _LEAD_WORD.search(words) or _LEAD_NAME.search(words):
        return Role.ECG
    if _COUNTER.search(words) and not volts:
        return Role.COUNTER
    if _FILTERED.search(words):
        return Role.FILTERED
    return Role.SIGNAL if volts or _SIGNAL.search(words) else Role.UNKNOWN


def sensor_role(title: str, unit: str = "") -> Role:
    """The role of a recorder's channel, where every sensor gives volts, and so volts say nothing.

    A title that is neither an ECG's nor the recorder's default is that of something else.
    """
    role = role_of(title, unit)
    if role in (Role.SIGNAL, Role.FILTERED, Role.UNKNOWN):
        return Role.SIGNAL if _UNTITLED.fullmatch(spaced(title)) else Role.OTHER
    return min(role, Role.BIOPOTENTIAL)


def path_role(parts: Sequence[str], unit: str = "") -> tuple[int, Role]:
    """The role of "ecg/data" or "ecg/battery" in a nested file, and which part shows it."""
    roles = [role_of(part, unit) for part in parts]
    if parts[-1] == "v":  # for "value"
        roles[-1] = Role.SIGNAL
    if roles[-1] >= Role.OTHER:
        return len(parts) - 1, roles[-1]
    for at in reversed(range(len(parts))):
        # A group named "patient 1" or "time series" says nothing of what is in it.
        if roles[at] in (Role.OTHER, Role.BIOPOTENTIAL) and at == len(parts) - 2:
            return at, roles[at]
        if roles[at] == Role.ECG:
            is_stray = role_of(parts[-1]) == Role.UNKNOWN and not _SAMPLES.search(spaced(parts[-1]))
            return at, Role.SIGNAL if is_stray else Role.ECG
    best = min(reversed(range(len(parts))), key=lambda at: roles[at])
    return best, roles[best]


def unfiltered(name: str) -> str | None:
    """The name, for comparing, of the lead that "ECG filtered" is a copy of; None for "ECG"."""
    return lead_key(name) if _COPY.search(spaced(name)) else None


def lead_key(name: str) -> str:
    """`name` without the words that say whether it was filtered."""
    return " ".join(re.findall(r"\w+", _AS_RECORDED.sub("", _COPY.sub("", spaced(name)))))


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit, perhaps empty, in "ECG (mV)", "time_ms", "Zeit in s" or "µV"."""
    heading = " ".join(heading.split()).removesuffix("()")
    if (found := _BRACKETED.fullmatch(heading)) and is_unit(found[2]):
        return found[1] or found[2], found[2]
    if found := _TRAILING.fullmatch(heading):
        name, joint, unit = found.groups()
        role = role_of(name)
        # "Lead V" and "ECG V" are the chest lead.
        is_lead = (
            unit in "vV" and role == Role.ECG and (joint == " " or not _ECG.search(fold(name)))
        )
        if (per_millivolt(unit) and not is_lead) or (in_seconds(unit) and role > Role.FILTERED):
            return name, unit
    is_bare_unit = in_seconds(heading) or (per_millivolt(heading) and heading not in "vV")
    return heading, heading if is_bare_unit else ""


def recognised_words(text: str) -> int:
    """How many of the words that are not ASCII are units or names of channels."""
    words = [word for word in re.findall(r"\w+", text)[:200] if not word.isascii()]
    return sum(is_unit(word) or role_of(word) != Role.UNKNOWN for word in words)


def is_personal(text: str) -> bool:
    """Whether `text` introduces a person's name or birth date."""
    return bool(_PERSONAL.search(spaced(text)))


def is_setting(cells: Sequence[str]) -> bool:
    """Whether a row is like "Unit,µV" or "Lead,Lead I", and not the names of two columns."""
    if len(cells) < 2:
        return False
    key, value = cells[:2]
    if per_millivolt(value) and value != "V":
        return key.isalpha() and not is_unit(key) and role_of(key) == Role.UNKNOWN
    return bool(_LEAD_WORD.fullmatch(spaced(key))) and role_of(value) == Role.ECG


def is_plain_lead_name(text: str) -> bool:
    """Whether every word is one that names leads, so that `text` cannot hold a person's name."""
    known = (_ECG, _LEAD_WORD, _LEAD_NAME, _SIGNAL, _FILTERED)
    return all(
        len(word) == 1 or is_unit(word) or any(kind.search(word) for kind in known)
        for word in re.findall(r"\w+", spaced(text))
        if not (word.isdigit() and len(word) <= 2)
    )


def names_a_lead(text: str) -> bool:
    """Whether a cell says "ECG" or "V2". A lone "V" is likelier a beat's label or a unit."""
    name = split_unit(text)[0]
    return len(name) > 1 and role_of(name) == Role.ECG and is_plain_lead_name(name)

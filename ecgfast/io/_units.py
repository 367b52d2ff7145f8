"""Units as files spell them."""

import functools
import re
import unicodedata

UNKNOWN = "adu"

# Patterns are matched against `fold`ed text. A micro sign that went through the wrong code page
# becomes "a" + "μ", "?" or U+FFFD.
_VOLT = r"(?:v|volts?|voltios?|в|вольт|伏|伏特|ボルト)"
_PER_MILLIVOLT = {
    rf"(?:m|mill?i|м|милли|毫|ミリ) ?{_VOLT}": 1.0,
    rf"(?:u|a?μ|mc|mk|mi[ck]ro|мк|микро|微|マイクロ|\?+|\ufffd+) ?{_VOLT}": 1e3,
    rf"(?:n|nano) ?{_VOLT}": 1e6,
    _VOLT: 1e-3,
}
_SECOND = r"(?:s|secs?|sek|seg|seconde?s?|secondi|sekunden?|sekundy?|segundos?|с|сек|秒|초)"
_SECONDS = {
    _SECOND: 1.0,
    rf"(?:m|mill?i|м|милли|毫|ミリ) ?{_SECOND}": 1e-3,
    rf"(?:u|a?μ|mi[ck]ro|мк|микро|微|マイクロ) ?{_SECOND}": 1e-6,
    rf"(?:n|nano) ?{_SECOND}": 1e-9,
    r"mins?|minut[eo][sn]?|мин|分": 60.0,
    r"h|hrs?|hours?|stunden?|heures?|horas?|ч": 3600.0,
    r"days?|tage|jours?": 86400.0,
}
_COUNTS = re.compile(r"adu|adc|counts?|lsb|bits?|raw|a\.?u\.?|nu|digits?")
_FOREIGN = re.compile(
    r"mm ?hg|cm ?h2o|k?pa|m?bar|%|bpm|/min|1/min|k?ohms?|ω|m?g|m/s.*|deg.*|°.*|dps|rad.*"
    r"|ml|m?l/\w+|hz|db|celsius|[uμ]?siemens|[cm]m|boolean"
)


def fold(text: str) -> str:
    """Lower case, without accents or compatibility forms, for comparing words."""
    if not text.isascii():
        plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", plain)
    return text.casefold().strip()


@functools.lru_cache(maxsize=256)
def per_millivolt(unit: str) -> float | None:
    """How many of `unit` make 1 mV; None if it is not a voltage."""
    return _look_up(_PER_MILLIVOLT, unit)


@functools.lru_cache(maxsize=256)
def in_seconds(unit: str) -> float | None:
    """One `unit` in seconds; None if it is not a time."""
    return _look_up(_SECONDS, unit)


def is_foreign(unit: str) -> bool:
    """Whether `unit` measures something that an ECG is not."""
    return bool(_FOREIGN.fullmatch(fold(unit))) or in_seconds(unit) is not None


def is_unit(text: str) -> bool:
    return bool(per_millivolt(text) or is_foreign(text) or _COUNTS.fullmatch(fold(text)))


def _look_up(table: dict[str, float], unit: str) -> float | None:
    folded = fold(unit)
    return next((size for pattern, size in table.items() if re.fullmatch(pattern, folded)), None)

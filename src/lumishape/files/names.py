"""The words by which a file says what its rows, columns and variables hold."""

import re
from collections.abc import Iterable

_USER = r"user|rx|receiver|pd|ue|photodiode|detector"
_LED = r"led|tx|transmitter|luminaire|lamp|source|ap"
_ID = r"s?( ?(id|no|nr|number|index|idx|name))?"
_WHOSE = r"((grand|row|column|led|tx|rx|user|transmit|received|optical|channel) )?"
_PATTERNS = {
    "user": rf"({_USER}){_ID}|k",
    "led": rf"({_LED}){_ID}|n",
    "sample": rf"(sample|draw|time|timestamp|snapshot|reali[sz]ation|trial){_ID}|time (s|ms)|t",
    "index": rf"({_USER}|{_LED}|row){_ID}|index|idx|id|no|nr|k|unnamed.*|",
    "one user": rf"({_USER}) ?\d+( .*)?",
    "one led": rf"({_LED}) ?\d+( .*)?",
    "light": rf"(.* )?({_LED}|light)( ?\d+)?( .*)?",
    "gain": r"((dc|channel|optical|path) ?)*(h|gains?|channels?|loss|value)( (db|linear|dc|matrix))?",
    "summary": _WHOSE + r"(total|sum|mean|average|avg|median|std|norm|max|min|maximum|minimum)s?( .*)?",
    "quantity": _WHOSE + r"((pos\w* )?[xyz]( pos\w*)?|pos|position|height|distance|angle|tilt|fov|power|noise|snr"
    r"|area|wavelength|responsivity|weight|temperature|(\w+ )?time( ?stamp)?|t|seconds|epoch)"
    r"( (c?m|mm|m?w|db|deg|[mun]?s))?",
    "factor": r"(scal(e|ing) ?)?factor|scale|multiplier",
    "note": r"(note|comment|remark|description|label|name|place|location|status|date|time|unit)s?",
}
_UNIT = re.compile(r"[(\[].*[)\]]|.*\w/\w.*|-+|%|°|[cm]?m|[mµμun]?[WAV]|dBm?|deg|a\.?u\.?|ppm|linear|gain|units?", re.I)
_POWER = r"(?:1(?:[.,]0*)?e(?P<e>[+-]?\d+)|10 ?(?:\^|\*\*) ?[({]?(?P<p>[+-]?\d+)[)}]?|10(?P<m>-\d\d?\b))"
_BEFORE = r"(?<![\d.])(?<!\d )(?:\bx|×|\*|\btimes|\bscal\w+|\bfactor|\bmultipl\w+|\bunits?(?: of)?|\bin)(?: by)?[ :=]*"
_FACTORS = [
    re.compile(pattern, re.I) for pattern in (_BEFORE + _POWER, rf"[(\[]{_POWER}[)\] ]", rf"^\W*{_POWER} ?[*×x]?$")
]
_PREFIXED = {r"\bppm\b|\b[µμu][WA]/[WA]": 1e-6, r"\bn[WA]/[WA]": 1e-9, r"\bm[WA]/[WA]": 1e-3}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def means(name: str, *roles: str) -> bool:
    """Whether a name has one of the roles, whatever its case, punctuation and unit in brackets.

    >>> means("User_ID", "user"), means("Power (W)", "quantity"), means("power socket", "quantity")
    (True, True, False)
    """
    plain = re.sub(r"[\W_]+", " ", re.sub(r"(?<=.)[(\[].*[)\]]", "", name)).strip().lower()
    return any(re.fullmatch(_PATTERNS[role], plain) for role in roles)


def is_aside(name: str) -> bool:
    """Whether it names a summary or another quantity, which people keep beside the gains."""
    return means(name, "summary", "quantity")


def is_also_a_user(name: str) -> bool:
    """Whether a quantity's name is a likely label for a user too."""
    return name.lower() in ("x", "y", "z", "t", "max", "min", "norm")


def stem(name: str) -> str:
    """Return what LED1 and led 2 share, or A and B."""
    return "a" if len(name) == 1 and name.isalpha() else re.sub(r"[ _-]*\d+", "0", name.lower())


def numbered_alike(names: Iterable[str]) -> bool:
    stems = {stem(name) for name in names}
    return len(stems) == 1 and "0" in stems.pop()


def are_a_series(names: list[str]) -> bool:
    """Whether names count up together, as desk 1 and desk 2 do, or A, B and C.

    >>> are_a_series(["A", "B", "C"]), are_a_series(["A", "B", "T"])
    (True, False)
    """
    if all(stem(name) == "a" for name in names):
        letters = sorted(ord(name.lower()) for name in names)
        return letters[-1] - letters[0] < len(letters)
    return numbered_alike(names)


def is_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None or stated_factor(text) is not None


def says_db(name: str) -> bool:
    return re.search(r"(?<![a-z\d])(?<!\d )db(?![a-z])", name, re.I) is not None


def stated_factor(text: str) -> float | None:
    """Return the power of ten that words such as "gains (x 1e-6)" put on a table.

    >>> stated_factor("gain ×10⁻⁶"), stated_factor("area = 1e-4")
    (1e-06, None)
    """
    text = text.translate(_SUPERSCRIPTS)
    if named := re.fullmatch(rf"(?:{_PATTERNS['factor']})[ :=]+(\d*\.?\d+(?:e[+-]?\d+)?)(?: \3)*", text.strip(), re.I):
        return float(named[3])
    for pattern in _FACTORS:
        if match := pattern.search(text):
            return float(f"1e{match['e'] or match['p'] or match['m']}")
    return next((factor for pattern, factor in _PREFIXED.items() if re.search(pattern, text)), None)

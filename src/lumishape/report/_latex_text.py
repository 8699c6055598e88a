"""Any text -> LaTeX that prints it, under plain pdfLaTeX and with no package."""

import re
import unicodedata

from pylatexenc import latexencode

# pylatexenc knows more characters, but their commands need packages. Accented letters are composed below.
_WITHOUT_PACKAGE = re.compile("[ -~Α-ωϑϕϵßæÆœŒøØłŁı§¶†°²³µ·×÷±∓–—‘’“”…−≤≥≠≈∼≡∝≪≫∞∈→←↔⇒↑↓∂∇∑√‖⊥ℓ]")
_RULES = {
    code: latex for code, latex in latexencode.get_builtin_uni2latex_dict().items() if _WITHOUT_PACKAGE.match(chr(code))
}
_RULES |= {
    ord(","): r",\allowbreak{}",  # a list of positions has no spaces
    ord("["): "{[}",  # or the line break before it would take it for an option
    ord("*"): "{*}",
    ord("|"): r"\textbar{}",
    ord("`"): r"\`{}",
}
_ACCENTED = "à` á' â^ ã~ ā= ău ȧ. ä\" år őH ǎv ạd çc"  # each word is a letter, and then its accent's command
_ACCENTS = {unicodedata.normalize("NFD", word[0])[1]: word[1] for word in _ACCENTED.split()}


def _other_character(character: str) -> str:
    if character.isspace() or unicodedata.category(character) == "Cc":
        return " "
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if not (letter.isascii() and letter.isalpha() and accents and set(accents) <= set(_ACCENTS)):
        return f"{{[}}U+{ord(character):04X}]"
    for accent in accents:
        letter = f"\\{_ACCENTS[accent]}{{{letter}}}"
    return letter


_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[latexencode.UnicodeToLatexConversionRule(latexencode.RULE_DICT, _RULES)],
    unknown_char_policy=_other_character,
    unknown_char_warning=False,
)


def as_text(text: str) -> str:
    r"""A character that plain LaTeX lacks is written as its code point.

    >>> print(as_text("λ≥μ 5% Hà 光"))
    \ensuremath{\lambda}\ensuremath{\geq}\ensuremath{\mu} 5\% H\`{a} {[}U+5149]
    """
    one_line = re.sub(r"[\s\x7f]", " ", text)
    return re.sub("-(?=-)", "-{}", _ENCODER.unicode_to_latex(one_line))  # or hyphens would join into a dash

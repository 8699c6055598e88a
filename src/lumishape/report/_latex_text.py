"""Any text -> LaTeX that prints it, under plain pdfLaTeX and with no package."""

import re
import unicodedata

# Each word is a character, and then its command.
_SYMBOLS = """
    αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau
    υupsilon φvarphi χchi ψpsi ωomega ϵepsilon ϕphi ϑvartheta ςvarsigma
    ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega
    ≤leq ≥geq ≠neq ≈approx ∼sim ≡equiv ∝propto ≪ll ≫gg ±pm ∓mp ×times ÷div ·cdot ⋅cdot ∞infty ∈in
    →rightarrow ←leftarrow ↔leftrightarrow ⇒Rightarrow ↑uparrow ↓downarrow ∂partial ∇nabla ∑sum √surd ‖Vert ⊥perp ℓell
"""
_LETTERS = "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi ȷj §S ¶P †dag"
_ACCENTED = "à` á' â^ ã~ ā= ău ȧ. ä\" år őH ǎv ạd çc"
_ACCENTS = {unicodedata.normalize("NFD", word[0])[1]: word[1] for word in _ACCENTED.split()}
_ESCAPES = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{word[0]: f"$\\{word[1:]}$" for word in _SYMBOLS.split()},
    **{word[0]: f"\\{word[1:]}{{}}" for word in _LETTERS.split()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # Greek letters that look Latin have no command
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "[": "{[}",  # or the line break before it would take it for an option
    "*": "{*}",
    ",": r",\allowbreak{}",  # a list of positions has no spaces
    "…": r"\ldots{}",
    "°": r"$^\circ$",
    "−": "$-$",
    "⁄": "/",
    "–": "{--}",
    "—": "{---}",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
}


def as_text(text: str) -> str:
    r"""A character that plain LaTeX lacks is written as its code point.

    >>> print(as_text("λ≥μ, 10² Hà 光"))
    $\lambda$$\geq$$\mu$,\allowbreak{} 10$^{2}$ H\`{a} {[}U+5149]
    """
    parts = re.split("(?<=-)(?=-)", unicodedata.normalize("NFC", text))  # or hyphens would join into a dash
    return "{}".join("".join(map(_character, part)) for part in parts)


def _character(c: str) -> str:
    if c in _ESCAPES:
        return _ESCAPES[c]
    if c.isspace() or unicodedata.category(c) == "Cc":
        return " "
    if c.isascii():
        return c
    parts = unicodedata.normalize("NFD", c)
    base, marks = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and marks and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    plain = unicodedata.normalize("NFKC", c)
    position = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(c).partition(" ")[0])
    if position and plain.isascii() and plain.isalnum():
        return f"${position}{{{plain}}}$"
    if plain != c:
        return as_text(plain)
    return f"{{[}}U+{ord(c):04X}]"

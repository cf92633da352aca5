"""What the name of a column says: which coordinate it is, and in which unit."""

import re
from dataclasses import dataclass

from scipy import constants

__all__: list[str] = []

_NANOMETRES = {"m": 1e9, "cm": 1e7, "mm": 1e6, "um": 1e3, "nm": 1.0, "å": 0.1, "pm": 1e-3}
_NANOMETRES |= {"angstrom": 0.1, "ang": 0.1, "bohr": constants.value("Bohr radius") * 1e9}
_HARTREE = 1e3 * constants.value("Hartree energy in eV")
# A voltage becomes the energy of an electron, hence the sign.
_MEV = {"v": -1e3, "mv": -1.0, "uv": -1e-3, "kv": -1e6, "ev": 1e3, "mev": 1.0, "uev": 1e-3, "kev": 1e6}
_MEV |= {"j": 1e3 / constants.e, "ha": _HARTREE, "hartree": _HARTREE, "ry": _HARTREE / 2, "rydberg": _HARTREE / 2}
_TESLA_NM = {"tnm": 1.0, "tum": 1e3, "tm": 1e9, "wb/m": 1e9}
_WORDS = {"milli": "m", "micro": "u", "nano": "n", "electron": "e", "volt": "v", "joule": "j", "met(er|re)": "m"}
_SYMBOL = r"(?:1|[fpnµμumckMG]?(?:m|s|A|K|V|eV|J|T|Wb|C|N|Pa|Hz|S|Ω|Ohm)|deg|rad)(?:\^?-?\d|[⁻²³¹]+)?"
_BRACKETS = re.compile(r"[(\[]\s*((?:[^()\[\]]|\([^()]*\))*?)\s*[)\]]")
_PLACE = r"(?:pos(?:ition)?|coord(?:inate)?s?|cpl\d+|cln\d+)"


@dataclass(frozen=True)
class Label:
    """A heading as written, and its parts. `firm` says that the unit is surely one, and not a remark in brackets."""

    text: str = ""
    name: str = ""
    unit: str | None = None
    firm: bool = False

    @property
    def axis(self) -> str | None:
        """x, y or z, if this names a coordinate."""
        found = re.fullmatch(rf"(?:{_PLACE}[\W_]*)?([xyz])(?:{_PLACE}|[\s_/-].*)?", self.name.lower())
        return found[1] if found else None

    def with_unit(self, unit: str | None) -> "Label":
        """With the unit that a header gives in a place of its own."""
        return Label(self.text, self.name, unit, True) if unit else self


def parse_label(text: str) -> Label:
    """Understand `U (eV)`, `U[eV]`, `U_eV`, `U/eV`, `U in eV`, and COMSOL's `V (V) @ Vg=1`."""
    text = text.strip()
    stem = text.partition("@")[0].strip()
    inside = [unit for unit in _BRACKETS.findall(stem) if not re.fullmatch(r"[xyz, ]*", unit)]
    name = _BRACKETS.sub("", stem).strip()
    if inside:
        return Label(text, name, ([unit for unit in inside if is_unit(unit)] or inside)[-1])
    name = re.sub(r"(?<=.\s)((?:[mk] ?)?e|m) v$", lambda unit: unit[0].replace(" ", ""), name, flags=re.I)  # U E V
    if found := re.fullmatch(r"(.+?)([\s_]in[\s_]+|\s*/\s*|[\s_,]+)([^\s_/]+)", name):
        name, joint, unit = found.groups()
        # One letter may be a subscript (V_m) or a symbol (Potential V).
        length = nanometres(unit) and (len(unit) > 1 or Label(name=name).axis or joint.strip(" _"))
        if length or (value_factor(unit) and (len(unit) > 1 or joint.strip())):
            return Label(text, name, unit)
        name = found[0]
    return Label(text, name)


def nanometres(unit: str | None) -> float | None:
    """The size of a unit of length, if it is one. A small a is a lattice constant, and no ångström."""
    return 0.1 if unit == "A" else _NANOMETRES.get(_folded(unit or ""))


def value_factor(unit: str | None) -> float | None:
    """The factor to meV or to T·nm, if there is one."""
    return (_MEV | _TESLA_NM).get(_folded(unit or ""))


def is_unit(text: str) -> bool:
    """Whether this is a physical unit, of whatever quantity."""
    compound = text != "1" and re.fullmatch(rf"{_SYMBOL}(?:[*·/ (]+{_SYMBOL}\)?)*", text)
    return bool(nanometres(text) or value_factor(text) or compound)


def stated_units(lines: list[str]) -> tuple[str | None, str | None]:
    """The units of length and of the values that lines of free text state."""
    text = "\n".join(lines)
    lengths = re.findall(r"(?:length|lateral) units?\W+([^\s,;]+)", text, re.I)
    lengths += re.findall(r"\bx\s*[(\[](\w+)[)\]]", text, re.I)
    loose = re.findall(r"(?:\bunits?\s*[:=]|\bin\b)\s*([^\s,;.()]+)", text, re.I)
    last = _BRACKETS.findall(lines[-1].partition("@")[0]) if lines else []
    values = re.findall(r"value units?:[ \t]*([^\s,;]+)", text, re.I) + list(filter(value_factor, last + loose))
    lengths += filter(nanometres, loose)
    return next(iter(lengths), None), next(iter(values), None)


def _folded(unit: str) -> str:
    unit = re.sub(r"[\s*·]|(?<=[a-z]{3})s$", "", re.sub("[µμ]", "u", unit.lower())).replace("ångström", "å")
    if unit.startswith("micron"):
        return "um"
    for word, symbol in _WORDS.items():
        unit = re.sub(word, symbol, unit)
    return unit

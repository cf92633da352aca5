"""The report's own words, each explained below the text in which it first appears."""

import re
from collections.abc import Iterable

# By word: how to know it, and what it means.
_WORDS = {
    "g": (r"\bg\b", "is the conductance, in 4e²/h."),
    "σ": (r"\bσ\b(?! = [\d.]+ nm)", "is the conductivity gL/W, in 4e²/h."),
    "The honeycomb": (
        r"\bhoneycomb",
        "is graphene's lattice of atoms, with the lattice constant a. It has two valleys.",
    ),
    "The network": (
        r"\bnetwork",
        "is the Chalker-Coddington model: one valley of the Dirac equation, on links of length l.",
    ),
    "The referee": (r"\breferee", "solves the Dirac equation in plane waves, with no lattice, to judge the other two."),
    "The mesh": (
        r"\bmesh",
        "is a solver's step: l, a, or the width for each wave. Zero mesh is the limit as it shrinks.",
    ),
    "The Dirac limit": (r"\bDirac limit", "is the Dirac equation's own result, which every solver gives at zero mesh."),
    "A ladder": (r"\bladder", "is one solver on finer and finer meshes, from which its value at zero mesh is found."),
    "The budget": (r"\bbudget", "splits the difference between the honeycomb and the network into causes that add up."),
    "A bar": (
        r"\bbars?\b|±",
        "(±) on a mean over draws is one standard error. On one problem it should hold the truth 95 times in 100.",
    ),
    "A draw": (r"\bdraws?\b", "is one random landscape of an ensemble."),
    "K0": (r"\bK0\b", "is the strength of disorder, ∫⟨V(0)V(r)⟩d²r/(ħv)²."),
    "ξ": (r"ξ", "is the disorder's correlation length."),
    "The Fano factor": (r"\bFano\b", "F is the shot noise over that of a Poisson process."),
}


class Glossary:
    """Remembers which words a page has explained."""

    def __init__(self) -> None:
        self._left = dict(_WORDS)

    def new_in(self, texts: Iterable[str]) -> list[tuple[str, str]]:
        """Each word that appears here for the first time, with its meaning. Those may bring in further words."""
        text = " ".join(texts)
        found = [word for word, (pattern, _) in self._left.items() if re.search(pattern, text, re.I * (len(word) > 2))]
        explained = [(word, self._left.pop(word)[1]) for word in found]
        return explained and explained + self.new_in(meaning for _, meaning in explained)

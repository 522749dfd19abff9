"""What the words of users' files mean, by the vocabularies in tables/words.toml."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

from gisrisk.tables import toml_table

LIST_MARKS = re.compile(r"[+,;|&]| and ")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_LONGEST_PHRASE = 8  # words


class Phrases(NamedTuple):
    """The meanings found in a text, and whether they account for all of its words."""

    meanings: frozenset[str]
    complete: bool


class Vocabulary:
    """Meanings, each found by its own name or another, in any case, accents and spacing."""

    def __init__(self, words: Mapping[str, Iterable[str]]) -> None:
        self.names = tuple(words)
        self._meanings = {
            word_key(spelling): meaning
            for meaning, others in words.items()
            for word in (meaning, *others)
            for spelling in (word, word.translate(_UMLAUTS))
        }

    def find(self, text: str) -> str | None:
        """The meaning of the whole text."""
        return self._meanings.get(word_key(text))

    def phrases_in(self, text: str) -> Phrases:
        """Read the text from the left, each time by the longest phrase that is known."""
        words, found, complete = _words(text), set(), True
        while words:
            for length in range(min(len(words), _LONGEST_PHRASE), 0, -1):
                if meaning := self._meanings.get("".join(words[:length])):
                    found.add(meaning)
                    break
            else:
                complete &= words[0].isdigit() or is_among(words[0], "fillers")
            del words[:length]
        return Phrases(frozenset(found), complete)


def _words(text: str) -> list[str]:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    # "No. 2" is a grade, and not a denial.
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"\b(?:no|nr|number)[\W_]*(?=\d)", " ", plain))


@lru_cache(maxsize=4096)
def word_key(text: str) -> str:
    """A key that is the same for `Gasóleo A`, `gasoleo_a` and `GASOLEO-A`."""
    return "".join(_words(text))


@cache
def word_table() -> dict[str, Any]:
    return toml_table("words.toml")


@cache
def vocabulary(name: str) -> Vocabulary:
    """The vocabulary of that name in words.toml, or that of land uses."""
    return Vocabulary(toml_table("land_uses.toml") if name == "use" else word_table()[name])


def is_among(text: str, name: str) -> bool:
    """Whether the text is in the list of that name in words.toml."""
    return word_key(text) in _keys(name)


@cache
def _keys(name: str) -> frozenset[str]:
    return frozenset(map(word_key, word_table()[name]))


def denies(text: str) -> bool:
    """Whether the text holds a word such as "not" or "planned", which undoes the others."""
    return any(is_among(word, "denials") for word in _words(text))

"""The names of the months, in the languages that statistical offices write in Latin letters."""

import re
import unicodedata
from collections.abc import Collection
from functools import cache, lru_cache

from mcnk.base.errors import InputError, for_message

_ENGLISH = "january february march april may june july august september october november december".split()
_LOCALES = """af az bs ca cs cy da de de_AT es es_PE et eu fi fil fo fr fr_CA fy ga gd gl ha hr hu id is it kl lb lt lv
mg mi ms mt nl nn no pl pt rm rn ro rw se sk sl so sq sr_Latn sv sw tk to tr uz xh yo zu""".split()
_OTHER_SPELLINGS = {"de": {"mrz": 3, "maerz": 3}, "de_AT": {"feber": 2, "jaenner": 1, "mrz": 3, "maerz": 3}}
_LINKING_WORDS = ("de", "del", "d", "di", "of", "ta", "m", "g", "gada")  # as in "enero de 2021"
_SHORTEST = 3
_SUMMARIES = ("avg", "med", "pro")  # months in Slovene, Welsh and Czech; elsewhere an average or a projection


@lru_cache(maxsize=1000)
def possible_months(name: str) -> set[int]:
    """Return the months, from 1 to 12, for which a name stands: in English, or else in any language."""
    word = _plain(name)
    if word in _english():
        return {_english()[word]}
    if len(word) < _SHORTEST:
        return set()
    return {months[word] for months in _languages() if word in months}


def month_numbers(names: Collection[str], column: str) -> dict[str, int]:
    """Map each month name in a column to 1 to 12, by a language that has them all. English names may be mixed in.

    One name may not be enough: listopad is October in Croatian, and November in Polish.
    """
    words = {name: _plain(name) for name in sorted(names)}
    if all(word in _english() for word in words.values()):
        return {name: _english()[word] for name, word in words.items()}
    readings = []
    for language in _languages():
        months = _english() | language
        if all(word in months for word in words.values()):
            readings.append({name: months[word] for name, word in words.items()})
    advice = "Write the months as numbers, as in 2024-03."
    if not readings:
        listed = ", ".join(map(for_message, list(words)[:24]))
        raise InputError(f"the column {column} names months in no one language: {listed}. {advice}")
    for name in words:
        numbers = sorted({reading[name] for reading in readings})
        has_twin = list(readings[0].values()).count(numbers[0]) > 1
        if words[name] in _SUMMARIES and (has_twin or len(words) == 1):
            raise InputError(
                f"in the column {column}, {for_message(name)} could be month {numbers[0]} or a figure for the whole "
                f"year. Remove it if it is no month. {advice}"
            )
        if len(numbers) > 1:
            raise InputError(
                f"in the column {column}, {for_message(name)} is month {' or '.join(map(str, numbers))}, depending on "
                f"the language, and the other names do not show which. {advice}"
            )
    return readings[0]


def _plain(name: str) -> str:
    return "".join(_words(name))


def _words(name: str) -> list[str]:
    """Drop capitals, accents, punctuation and linking words."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("\u0131", "i").replace("\u0142", "l"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return [word for word in re.findall(r"\w+", bare) if word not in _LINKING_WORDS]


def _with_abbreviations(names: list[tuple[str, int]]) -> dict[str, int]:
    """Map names, and abbreviations such as "sept", to the month's number. Ambiguous ones are left out."""
    starts: dict[str, set[int]] = {}
    whole: dict[str, set[int]] = {}
    for name, month in names:
        word = _plain(name)
        whole.setdefault(word, set()).add(month)
        if len(_words(name)) > 1:  # the Irish September starts with "mean"
            continue
        for length in range(_SHORTEST, len(word)):
            starts.setdefault(word[:length], set()).add(month)
    return {word: min(months) for word, months in (starts | whole).items() if len(months) == 1}


@cache
def _english() -> dict[str, int]:
    return _with_abbreviations([(name, month) for month, name in enumerate(_ENGLISH, 1)])


@cache
def _languages() -> list[dict[str, int]]:
    """Return, for each language, a map from its month names and their abbreviations to the numbers 1 to 12."""
    from babel import Locale

    languages = []
    for code in _LOCALES:
        forms = Locale.parse(code).months
        names = list(_OTHER_SPELLINGS.get(code, {}).items())
        for context in ("format", "stand-alone"):  # many languages decline a month after a day
            for width in ("wide", "abbreviated"):
                names += [(name, month) for month, name in forms[context][width].items()]
        languages.append(_with_abbreviations(names))
    return languages

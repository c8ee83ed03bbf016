"""The names of the months, in the languages that statistical offices write in Latin letters."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from functools import cache, lru_cache
from operator import countOf

from mcnk.base.errors import InputError, for_message

_ENGLISH = "january february march april may june july august september october november december".split()
_LOCALES = """af az bs ca cs cy da de de_AT es es_PE et eu fi fil fo fr fr_CA fy ga gd gl ha hr hu id is it kl lb lt lv
mg mi ms mt nl nn no pl pt rm rn ro rw se sk sl so sq sr_Latn sv sw tk to tr uz xh yo zu""".split()
_OTHER_SPELLINGS = {"de": {"mrz": 3, "maerz": 3}, "de_AT": {"feber": 2, "jaenner": 1, "mrz": 3, "maerz": 3}}
_LINKING_WORDS = ("de", "del", "d", "di", "of", "ta", "m", "g", "gada")  # as in "enero de 2021"
_SHORTEST_ABBREVIATION = 3
_SUMMARIES = ("avg", "med", "pro")  # months in Slovene, Welsh and Czech; elsewhere an average or a projection


@lru_cache(maxsize=1000)
def possible_months(name: str) -> set[int]:
    """Return the months, from 1 to 12, for which a name stands: in English, or else in any language."""
    word = "".join(_plain_words(name))
    if len(word) < _SHORTEST_ABBREVIATION:
        return set()
    languages = [_english_months()] if word in _english_months() else _months_by_language()
    return {months[word] for months in languages if word in months}


def month_numbers(names: Collection[str], column: str) -> dict[str, int]:
    """Map each month name in a column to 1 to 12, by a language that has them all. English names may be mixed in.

    One name may not be enough: listopad is October in Croatian, and November in Polish.
    """
    words = {name: "".join(_plain_words(name)) for name in sorted(names)}
    english, spelt = _english_months(), set(words.values())
    languages = [english] if spelt <= english.keys() else [english | other for other in _months_by_language()]
    readings = [{name: each[words[name]] for name in words} for each in languages if spelt <= each.keys()]
    advice = "Write the months as numbers, as in 2024-03."
    if not readings:
        listed = ", ".join(map(for_message, list(words)[:24]))
        raise InputError(f"the column {column} names months in no one language: {listed}. {advice}")
    for name in words:
        numbers = sorted({reading[name] for reading in readings})
        # A word such as "avg" is in doubt if it stands alone, or if its month is already there by another name.
        if words[name] in _SUMMARIES and (len(words) == 1 or countOf(readings[0].values(), numbers[0]) > 1):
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


def _plain_words(name: str) -> list[str]:
    # Turkish's dotless i and Polish's barred l are letters of their own, with no accent that NFKD could split off.
    decomposed = unicodedata.normalize("NFKD", name.casefold().replace("\u0131", "i").replace("\u0142", "l"))
    bare = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return [word for word in re.findall(r"\w+", bare) if word not in _LINKING_WORDS]


def _with_abbreviations(names: list[tuple[str, int]]) -> dict[str, int]:
    """Map names, and abbreviations such as "sept", to the month's number. Ambiguous ones are left out."""
    by_name, by_abbreviation = defaultdict(set), defaultdict(set)
    for name, month in names:
        words = _plain_words(name)
        by_name["".join(words)].add(month)
        if len(words) == 1:  # or the Irish "Meán Fómhair" would make "mean" a month
            for length in range(_SHORTEST_ABBREVIATION, len(words[0])):
                by_abbreviation[words[0][:length]].add(month)
    by_word = by_abbreviation | by_name  # a whole name wins over another's abbreviation
    return {word: months.pop() for word, months in by_word.items() if len(months) == 1}


@cache
def _english_months() -> dict[str, int]:
    return _with_abbreviations([(name, month) for month, name in enumerate(_ENGLISH, start=1)])


@cache
def _months_by_language() -> list[dict[str, int]]:
    from babel import Locale

    languages = []
    for locale_code in _LOCALES:
        spellings = Locale.parse(locale_code).months
        names = list(_OTHER_SPELLINGS.get(locale_code, {}).items())
        for context in ("format", "stand-alone"):  # many languages decline a month after a day
            for width in ("wide", "abbreviated"):
                names += [(name, month) for month, name in spellings[context][width].items()]
        languages.append(_with_abbreviations(names))
    return languages

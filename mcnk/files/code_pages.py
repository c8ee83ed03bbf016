"""Guess the code page of a text that is not in Unicode.

A code page, such as Windows-1252, is an old encoding whose bytes above 127 stand for the letters of one region.
"""

import re
from itertools import pairwise

# The letters beyond ASCII of each language, under the code pages in which it is saved. The commonest come first.
_WESTERN = "áéíóúüñ àâçéèêëîïôùûüœ äöüßé áàâãçéêíóôõú àèéìòù àçèéíïòóúü æøåé åäöé éèëïöü áðéíóúýþæöø äöõüšž"
_CENTRAL = "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ"
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": "çğ\u0131İöşüâ",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
    "iso8859-2": _CENTRAL,
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030"]
_SIGNS = "€£¥¢§©®™°ºª²³¼½¾µ±·«»¿¡…“”„\u00d7"
# Spaces, apostrophes and dashes, which may stand inside a word.
_JOINERS = "\u00a0\u00b4\u2018\u2019\u2013\u2014"
_MOST_WORDS = 2000
_GOOD_FIT = 0.9


def code_page(data: bytes) -> str:
    """Name the code page in which the words keep to one language's alphabet, or else Windows-1252.

    Each distinct word counts once, so that a header weighs as much as a name that is repeated in every row.
    """
    every_word = dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", data))
    words = [word for word in every_word if not word.isascii()][:_MOST_WORDS]
    best = max(_ALPHABETS, key=lambda page: _fit(words, page))
    fits_well = _fit(words, best) >= _GOOD_FIT
    # Latin accents stand among plain letters, and the letters of other scripts stand together.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", b" ".join(words))]
    share_together = sum(length for length in runs if length > 1) / sum(runs)
    if share_together > (0.8 if fits_well else 0.5):
        from charset_normalizer import from_bytes

        guess = from_bytes(data, cp_isolation=_OTHER_SCRIPTS).best()
        if guess and (sum(runs) > 3 or not fits_well):
            return guess.encoding
    return best if fits_well else "cp1252"


def _fit(words: list[bytes], page: str) -> float:
    """Return the largest share of the ``words`` that, decoded with code page ``page``, fit one language's alphabet."""
    texts = [word.decode(page, errors="replace") for word in words]
    accents = [_accents(text) for text in texts if not _has_stray_capital(text)]
    most_words = 0
    for letters in _ALPHABETS[page].split():
        alphabet = set(letters + letters.upper())
        most_words = max(most_words, sum(used.issubset(alphabet) for used in accents))
    return most_words / len(words)


def _accents(word: str) -> set[str]:
    """Return a word's characters beyond ASCII, to be compared with a language's alphabet.

    Signs in their usual places are left out: alone, beside a short unit as in m², or as currency or quotation marks
    at either end.
    """
    accents: set[str] = set()
    for part in re.split(f"[{_JOINERS}]", word):
        bare = part.strip(_SIGNS)
        letters = bare if len(bare) <= 2 else part.strip("€£©®™«»¿¡…“”„")
        accents |= {letter for letter in letters if not letter.isascii()}
    return accents


def _has_stray_capital(word: str) -> bool:
    """Say whether an accented capital follows a small letter, as it does when the code page is wrong."""
    return any(
        before.islower() and letter.isupper() and not letter.isascii() for before, letter in pairwise(word)
    )

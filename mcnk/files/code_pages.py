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
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030"]  # Cyrillic, Greek, Japanese and Chinese
_SIGNS = "€£¥¢§©®™°ºª²³¼½¾µ±·«»¿¡…“”„\u00d7"
# Spaces, apostrophes and dashes, which may stand inside a word.
_JOINERS = "\u00a0\u00b4\u2018\u2019\u2013\u2014"
_OUTER_SIGNS = "€£©®™«»¿¡…“”„"  # those that may start or end a word of any length
_MOST_WORDS = 2000
_GOOD_FIT = 0.9  # the share of words that must keep to one alphabet, as a rule of thumb


def code_page(data: bytes) -> str:
    """Name the code page in which the words keep to one language's alphabet, or else Windows-1252.

    Text that looks Cyrillic, Greek, Japanese or Chinese is left to charset_normalizer.
    Each distinct word counts once, so that a header weighs as much as a name that is repeated in every row.
    """
    # Bytes above 127 count as letters.
    distinct_words = dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", data))
    words = [word for word in distinct_words if not word.isascii()][:_MOST_WORDS]
    share_by_page = {page: _share_that_fits(words, page) for page in _ALPHABETS}
    # A tie goes to the page that is listed first.
    best_latin_page = max(share_by_page, key=lambda page: share_by_page[page])
    latin_fits_well = share_by_page[best_latin_page] >= _GOOD_FIT
    # Latin accents stand alone among plain letters, and the letters of other scripts stand together in runs.
    run_lengths = [len(run) for run in re.findall(rb"[\x80-\xff]+", b" ".join(words))]
    bytes_beyond_ascii = sum(run_lengths)
    share_in_runs = sum(length for length in run_lengths if length > 1) / bytes_beyond_ascii
    # Both shares are rules of thumb. It takes more to doubt a Latin page that fits well.
    if share_in_runs > (0.8 if latin_fits_well else 0.5):
        from charset_normalizer import from_bytes

        other_script = from_bytes(data, cp_isolation=_OTHER_SCRIPTS).best()  # among those pages, or None
        # Three bytes or fewer are too little evidence to overrule a good Latin fit.
        if other_script and (bytes_beyond_ascii > 3 or not latin_fits_well):
            return other_script.encoding
    return best_latin_page if latin_fits_well else "cp1252"


def _share_that_fits(words: list[bytes], page: str) -> float:
    """Return the largest share of the ``words`` that, decoded with code page ``page``, fit one language's alphabet."""
    texts = [word.decode(page, errors="replace") for word in words]
    accents_by_word = [_accents(text) for text in texts if not _has_stray_capital(text)]
    most_words = 0
    for letters in _ALPHABETS[page].split():  # one language at a time
        alphabet = set(letters + letters.upper())
        fitting_words = sum(accents.issubset(alphabet) for accents in accents_by_word)
        most_words = max(most_words, fitting_words)
    return most_words / len(words)


def _accents(word: str) -> set[str]:
    """Return a word's characters beyond ASCII, to be compared with a language's alphabet.

    Signs in their usual places are left out: alone, beside a short unit as in m², or as currency or quotation marks
    at either end.
    """
    accents: set[str] = set()
    for part in re.split(f"[{_JOINERS}]", word):
        without_signs = part.strip(_SIGNS)
        letters = without_signs if len(without_signs) <= 2 else part.strip(_OUTER_SIGNS)
        accents |= {letter for letter in letters if not letter.isascii()}
    return accents


def _has_stray_capital(word: str) -> bool:
    """Say whether an accented capital follows a small letter, as it does when the code page is wrong."""
    return any(
        before.islower() and letter.isupper() and not letter.isascii() for before, letter in pairwise(word)
    )

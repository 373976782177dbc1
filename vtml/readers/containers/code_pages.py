"""Tell which legacy encoding a text is in, by the words of the vocabulary that each one yields."""

from __future__ import annotations

import re
import unicodedata
from functools import cache
from itertools import groupby

from vtml.readers.cells import is_unspaced
from vtml.readers.words.vocabulary import LEXICON

WESTERN = "cp1252"
# Of two that do equally well, the earlier is taken.
CODE_PAGES = {
    WESTERN: "Windows-1252",
    "cp1250": "Windows-1250",
    "cp1251": "Windows-1251",
    "cp1254": "Windows-1254",
    "iso8859-2": "ISO-8859-2",
    "cp852": "CP852",
    "koi8-r": "KOI8-R",
    "cp866": "CP866",
    "cp932": "Shift-JIS",
    "euc-jp": "EUC-JP",
    "gb18030": "GB18030",
    "cp950": "Big5",
    "cp949": "CP949",
}

_SEARCHED_BYTES = 2**17  # at each end of the file, where its headings and details are
_SAMPLED_CELLS = 300
_SAMPLED_BYTES = 200  # of a cell
_SAMPLE_BYTES_IN_ALL = 8000
_CELL = re.compile(rb"[^\t\r\n;,]+")  # none of these bytes is ever part of a wide character
_LETTERS = re.compile(r"[^\W\d_]+")
_DAMAGE = re.compile("[\x80-\x9f\ufffd]")
_ESCAPED_TO_CP1252 = {0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)}


def likeliest_code_page(data: bytes) -> str:
    """Return the encoding that yields most known words; Windows-1252 unless another beats it.

    >>> likeliest_code_page("Время;ЧСС".encode("koi8-r")), likeliest_code_page("Zeit;Größe".encode("cp1250"))
    ('koi8-r', 'cp1252')
    """
    sample = _sample(data)
    texts = {code_page: decode_as(sample, code_page) for code_page in CODE_PAGES}
    evidence = {code_page: sum(map(_weight, _terms(text) & _known_terms())) for code_page, text in texts.items()}
    best = max(texts, key=lambda code_page: (evidence[code_page], -len(_DAMAGE.findall(texts[code_page]))))
    return best if evidence[best] > evidence[WESTERN] else WESTERN


def decode_as(data: bytes, code_page: str) -> str:
    """Decode whatever the bytes are. Western files are often a mix with UTF-8, whose characters are kept."""
    if code_page == WESTERN:
        return data.decode("utf-8", "surrogateescape").translate(_ESCAPED_TO_CP1252)
    return data.decode(code_page, "replace")


def _sample(data: bytes) -> bytes:
    ends = (data[:_SEARCHED_BYTES], data[_SEARCHED_BYTES:][-_SEARCHED_BYTES:])
    lines = dict.fromkeys(line for end in ends for line in end.splitlines() if not line.isascii())
    cells = dict.fromkeys(cell[:_SAMPLED_BYTES] for cell in _CELL.findall(b"\n".join(lines)) if not cell.isascii())
    # The spaces keep a character that was cut in half from swallowing the next cell's first.
    return b"  ".join(list(cells)[:_SAMPLED_CELLS])[:_SAMPLE_BYTES_IN_ALL]


def _terms(text: str) -> set[str]:
    """Return the words with their accents, since `Têtno` is no evidence; of unspaced scripts, pairs of characters."""
    folded = unicodedata.normalize("NFKC", text).casefold().replace("i\u0307", "i")
    terms: set[str] = set()
    for letters in set(_LETTERS.findall(folded)):
        for has_no_spaces, run in groupby(letters, is_unspaced):
            word = "".join(run)
            if has_no_spaces and len(word) > 2:
                terms.update(word[at : at + 2] for at in range(len(word) - 1))
            else:
                terms.add(word)
    return terms


def _weight(term: str) -> int:
    """Count the bytes that had to decode just so."""
    return 2 * len(term) if is_unspaced(term[0]) else sum(not letter.isascii() for letter in term)


@cache
def _known_terms() -> frozenset[str]:
    text = " ".join(spelling for entry in LEXICON.lists() for spelling in entry.spellings if not spelling.isascii())
    # Turkish capitals lose the difference between its two i's, and Russians seldom write the dots on ё.
    terms = _terms(text) | _terms(text.replace("ı", "i").replace("ё", "е"))
    # Any two bytes may spell a lone character by chance, so only the commonest units and sexes count.
    return frozenset(term for term in terms if len(term) > 1 or term in "秒分초분男女남여")

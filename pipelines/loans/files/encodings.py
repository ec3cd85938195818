"""Finding the encoding of a text file."""

import codecs
import unicodedata
from pathlib import Path

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What spreadsheets and core systems save in. Of two that read equally well, the earlier is taken.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "mac_roman", "cp932", "gbk", "cp949", "cp950"),
)


def find_encoding(path: Path, name: str, *, declared: str | None) -> str:
    """A byte-order mark decides, then valid UTF-8, then the setting, then the likeliest one."""
    with path.open("rb") as stream:
        start = stream.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd:
        raise LoanlensError(
            f"{name} is not text, Parquet, Excel, SAS, Stata or SPSS: it holds NUL bytes. "
            "Export it again."
        )
    if _is_utf8(path):
        return "utf-8"
    if declared:
        return declared
    encoding, example = _likeliest_code_page(path, name)
    log.warning(
        f"{name} is not UTF-8 and was read as {encoding}, which gives words such as {example!r}. "
        "If that is wrong, set `encoding`."
    )
    return encoding


def _is_utf8(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            while stream.read(1 << 20):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _likeliest_code_page(path: Path, name: str) -> tuple[str, str]:
    from charset_normalizer import from_bytes

    sample = _foreign_words(path)
    if _decodes(sample, "utf-8", least_share=0.5):
        raise LoanlensError(f"{name} mixes UTF-8 with another encoding. Save it again as UTF-8.")
    if _decodes(sample, "cp1252") and _reads_as_western(sample.decode("cp1252")):
        encoding = "cp1252"
    elif best := from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best():
        encoding = best.encoding
    else:
        raise LoanlensError(f"The encoding of {name} cannot be told. Set `encoding`, as in cp1252.")
    return encoding, sample.split(b" ")[0].decode(encoding, errors="replace")[:30]


def _foreign_words(path: Path) -> bytes:
    """Distinct words with a byte past ASCII: the only ones that tell code pages apart."""
    words: dict[bytes, None] = {}
    breaks = bytes.maketrans(b',;"\t\r\n', b" " * 6)
    with path.open("rb") as stream:
        while len(words) < 2000 and (block := stream.read(1 << 20) + stream.readline(1 << 20)):
            if not block.isascii():
                found = block.translate(breaks).split(b" ")
                words.update(dict.fromkeys(word for word in found if not word.isascii()))
    return b" ".join(words)


def _decodes(sample: bytes, encoding: str, *, least_share: float = 1.0) -> bool:
    words = sample.split(b" ")
    sound = sum("\ufffd" not in word.decode(encoding, errors="replace") for word in words)
    return sound >= least_share * len(words)


def _reads_as_western(text: str) -> bool:
    """Western words have a few accented letters; other scripts misread as runs of them or symbols.

    The statistical detector needs more text than the handful of labels in a loan file.
    """

    def is_odd(word: str) -> bool:
        foreign = [character for character in word if not character.isascii()]
        letters = [character for character in foreign if character.isalpha()]
        symbol_inside = any(
            unicodedata.category(middle)[0] in "SNP" and middle not in "\u2019\u2013\u2014"
            for before, middle, after in zip(word, word[1:], word[2:], strict=False)
            if not middle.isascii() and before.isalpha() and after.isalpha()
        )
        return (
            symbol_inside or len(foreign) == len(word) > 2 or len(letters) > max(2, 0.6 * len(word))
        )

    words = text.split(" ")
    return sum(map(is_odd, words)) <= 0.1 * len(words)

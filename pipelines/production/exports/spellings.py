"""Every spelling that has a label's `label_key`, for engines that cannot fold Unicode themselves.

Keys are compared taken apart, with each accent as a character of its own. A cell can then be
folded one character at a time, by a table in SQL and by a regular expression in PMML and ONNX.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache
from itertools import groupby, islice, permutations, product
from typing import Protocol

from pipelines.loans.labels import caseless, label_key
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.production.exports.language import LabelSet, Language, V

# No later character has a case, or another form.
_CHARACTERS = 0x30000
_MOST_ORDERS = 5040
_IN_CODES = ("+", "-", ".", ",", "true", "false", *"0123456789")
# Stands for the decimals that a code may end in. No key has a capital.
_END = "E"
SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))


def _apart(text: str) -> str:
    return unicodedata.normalize("NFD", text)


@cache
def _folds(*, apart: bool) -> dict[str, str]:
    """By what they fold to, the characters that folding changes."""
    found: dict[str, str] = {}
    for character in map(chr, range(_CHARACTERS)):
        folded = " " if character.isspace() else caseless(character)
        if (folded := _apart(folded) if apart else folded) != character:
            found[folded] = found.get(folded, "") + character
    return found


@cache
def tangled() -> str:
    """The characters that fold to several, or can join the one before, and so upset a count."""
    folds = _folds(apart=False)
    joining = {c for piece in _folds(apart=True) for c in piece[1:] if _joins(c)}
    joining |= set(filter(unicodedata.combining, map(chr, range(_CHARACTERS))))
    return "".join([*joining, *(folds[p] for p in folds if len(p) > 1 or p in joining)])


def _joins(character: str) -> bool:
    is_jamo = "\u1160" <= character <= "\u11ff"
    return is_jamo or unicodedata.category(character).startswith("M")


@cache
def unsettled() -> str:
    """The characters that, left in a text, may hide that it has the same key as another."""
    changed = "".join(_folds(apart=False).values())
    digits = "".join(filter(str.isdecimal, map(chr, range(_CHARACTERS))))
    return "".join(c for c in changed + tangled() + digits if not (c.isascii() and c.isalnum()))


def keys_of(labels: Iterable[str], prefix: int | None) -> list[str]:
    """What a folded cell, or its first `prefix` characters, is if it has one of these labels."""
    if prefix:
        return [key for key in dict.fromkeys(map(label_key, labels)) if len(key) <= prefix]
    return list(dict.fromkeys(key for label in labels for key in _orders(label)))


def _orders(label: str) -> list[str]:
    """The accents on one letter can be typed in any order."""
    key = _apart(label_key(label))
    runs = ["".join(run) for _, run in groupby(key, lambda c: unicodedata.combining(c) > 0)]
    ways = (
        islice(permutations(run), _MOST_ORDERS + 1) if unicodedata.combining(run[0]) else [run]
        for run in runs
    )
    orders = ["".join(map("".join, way)) for way in islice(product(*ways), _MOST_ORDERS + 1)]
    if len(orders) > _MOST_ORDERS:
        raise LoanlensError(f"{quoted(label)} has too many accents to export. Use --format mlflow.")
    return [order for order in orders if _apart(order) == key]


def letters_of(keys: Iterable[str], prefix: int | None) -> dict[str, str]:
    """By piece of these keys or of a code, the other characters that fold to it."""
    # One character can hold a code's last digits with its decimal mark.
    text = "\0 ".join(["", *(key + mark for key in keys for mark in ".,"), *_IN_CODES])
    folds, letters = _folds(apart=not prefix), set(text)
    pieces = (p for p in folds if p[0] in letters and (len(p) == 1 or (not prefix and p in text)))
    return {piece: folds[piece] for piece in pieces}


def any_of(characters: Iterable[str], write: Callable[[str], str] | None = None) -> str:
    """A character class, in which neighbours are joined into ranges."""
    write, parts = write or escaped, []
    for _, run in groupby(enumerate(sorted(set(characters))), lambda at: ord(at[1]) - at[0]):
        first, *others = (character for _, character in run)
        parts.append(write(first) + (f"-{write(others[-1])}" if others else ""))
    return f"[{''.join(parts)}]"


def escaped(text: str) -> str:
    """For Java's and RE2's regular expressions."""
    return "".join(c if c.isalnum() else f"\\x{{{ord(c):x}}}" for c in text)


SPACE = any_of(SPACES)
IN_A_FORMULA = f'{SPACE}*="([^"]*)"{SPACE}*'
"""How a spreadsheet keeps a code's leading zeros."""


def word_pattern(words: Iterable[str]) -> str:
    """A cell that is one of these ASCII words, in any case."""
    word = "|".join(map(escaped, words))
    return f'(?i){SPACE}*(?:{word}|="(?:{word})"){SPACE}*'


class Matching(Language[V], Protocol[V]):
    """A language that tells labels apart by regular expressions."""

    def cell(self, column: str) -> V:
        """The column's text, out of any formula."""

    def matches(self, cell: V, pattern: str) -> V:
        """Whether the whole `cell` fits the `pattern`. A blank one fits none."""

    def matches_any(self, cell: V, patterns: list[str]) -> V:
        """Whether the `cell`, trimmed, fits one of the `patterns`."""
        return self.matches(cell, f"(?s){SPACE}*(?:{'|'.join(patterns)}){SPACE}*")

    @property
    def unsettled_text(self) -> str:
        """The pattern of a text that has one of the `unsettled` characters."""
        return _holding(unsettled())

    def is_among(self, labels: LabelSet) -> V:
        keys, cell = keys_of(labels.labels, labels.prefix), self.cell(labels.column)
        if labels.prefix:
            self.faults[f"start of {labels.column}"] = self.matches(cell, _holding(tangled()))
        patterns = _Patterns(letters_of(keys, labels.prefix))
        starts = [key for key in keys if len(key) == labels.prefix]
        cases = [
            ([patterns.of_key(key, is_start=key in starts) for key in keys], 1),
            # A code's key starts after its leading zeros, and any other text's at its start.
            ([patterns.of_any_code()] if starts else [], 0),
            ([f"{patterns.of_text(key)}.*" for key in starts], 1),
        ]
        found = [(self.matches_any(cell, options), value) for options, value in cases if options]
        return self.compare(self.choose(found, 0), "=", 1)


def _holding(characters: str) -> str:
    return f"(?s).*{any_of(characters)}.*"


class _Patterns:
    def __init__(self, letters: dict[str, str]) -> None:
        self.pieces = {p: any_of(p * (len(p) == 1) + others) for p, others in letters.items()}
        self.longest, self.zero = max(map(len, letters)) + 1, self.pieces["0"]
        self.digit = any_of("".join(digit + letters[digit] for digit in "0123456789"))
        zeros = {".": f"(?:{self.zero}{{1,2}}|{self.zero}{{4,}})", ",": f"{self.zero}{{1,2}}"}
        for start in {piece[:-1] for piece in letters if re.fullmatch(r"\d*[.,]", piece)}:
            ends = (self.pieces[start + m] + zeros[m] for m in zeros if start + m in letters)
            self.pieces[start + _END] = f"(?:{'|'.join(ends)}){'' if start else '?'}"
        self.words = {
            "1": self.of_text("true"),
            "0": f"{self.of_text('false')}|{self.of_text('0e-')}{self.digit}+",
        }

    def of_key(self, key: str, *, is_start: bool) -> str:
        if not (code := re.fullmatch(r"(-?)(\d+)", key)):
            return self.of_text(key)
        sign = self.of_text("-") if code[1] else f"{self.of_text('+')}?"
        rest = f"{self.digit}*" if is_start and code[2] != "0" else ""
        figures = self._of(code[2]) + rest + self.pieces[_END] if rest else self._of(code[2] + _END)
        pattern = f"{sign}{self.zero}*{figures}"
        return f"{pattern}|{self.words[key]}" if key in self.words else pattern

    def of_any_code(self) -> str:
        sign = f"(?:{self.of_text('+')}|{self.of_text('-')})?"
        return "|".join([f"{sign}{self.digit}+{self.pieces[_END]}", *self.words.values()])

    def of_text(self, text: str) -> str:
        # A lone accent folds to a space and a mark, and at the start that space is trimmed.
        if text and unicodedata.combining(text[0]):
            return f"(?:{self._of(text)}|{self._of(' ' + text)})"
        return self._of(text)

    def _of(self, text: str) -> str:
        """Halved, with an option for each character that folds to a piece across the middle."""
        if text == " ":
            return f"{SPACE}+"
        if len(text) < 2:
            return self.pieces.get(text) or (any_of(text) if text else "")
        middle = len(text) // 2
        options = [self._of(text[:middle]) + self._of(text[middle:])]
        for start in range(max(0, middle - self.longest), middle):
            for end in range(middle + 1, min(len(text), start + self.longest) + 1):
                if piece := self.pieces.get(text[start:end]):
                    piece = f"{SPACE}*" * (text[start] == " ") + piece
                    options.append(self._of(text[:start]) + piece + self._of(text[end:]))
        return options[0] if len(options) == 1 else f"(?:{'|'.join(options)})"

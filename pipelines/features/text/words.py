"""The words of a text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import pandas as pd

_MARKUP = re.compile(r"</?[a-z]{1,8} ?/?>|&[a-z]{2,6};")
# Digits are left out: in loan text they are mostly dates and ids, which say when and not who.
_WORD = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)?")
_LEAST_TEXTS, _MOST_WORDS = 3, 5000


def words_of(values: pd.Series) -> list[list[str]]:
    """
    >>> words_of(pd.Series(["I'm moving<br/>on 3/4/11", None]))
    [["i'm", 'moving', 'on'], []]
    """
    plain = (unicodedata.normalize("NFKC", text).casefold() for text in values.fillna(""))
    return [_WORD.findall(_MARKUP.sub(" ", text)) for text in plain]


def vocabulary(texts: Iterable[list[str]]) -> list[str]:
    """Commonest first. A word of one or two texts, such as a surname, is not kept."""
    counts = Counter(word for words in texts for word in set(words))
    ranked = sorted(counts, key=lambda word: (-counts[word], word))[:_MOST_WORDS]
    return [word for word in ranked if counts[word] >= _LEAST_TEXTS]

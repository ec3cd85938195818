"""Whether NA, N/A or null in a column of text is a blank, or a label such as North America."""

from collections.abc import Collection

import pandas as pd

from pipelines.loans.labels import BLANK_TEXT
from pipelines.loans.parsing.inference import is_id_name
from pipelines.loans.parsing.values import as_text, is_numeric
from pipelines.loans.schema import Schema
from pipelines.plumbing.errors import listed, quoted
from pipelines.plumbing.progress import log

# The other words for a blank, such as #N/A and NaN, are only ever written by programs.
_WORD = r"(?i)\s*(?:na|n/a|null)\s*"
_MOST_LABELS = 300


def _words_in(values: pd.Series) -> dict[str, str]:
    """By its lower case, the first spelling in the alphabet of each such word in the column."""
    if is_numeric(values):
        return {}
    found = sorted(values[values.str.fullmatch(_WORD)].drop_duplicates().str.strip(), reverse=True)
    return {word.lower(): word for word in found}


def with_labels(cells: pd.DataFrame, schema: Schema, names: Collection[str]) -> Schema:
    """The schema, with `not_blank` set where a text column uses such a word as a label.

    Parameters
    ----------
    cells
        The file's columns, as written.
    schema
        Their types.
    names
        The columns to decide on. The others keep what the schema says.
    """
    texts = [name for name in names if schema[name].type == "text" and not is_id_name(name)]
    texts = [name for name in texts if schema[name].not_blank is None]
    found = {name: words for name in texts if (words := _words_in(cells[name]))}
    if not found:
        return schema
    # Among numbers and dates they can only be blanks, which shows how the file writes a blank.
    typed = [name for name in schema if schema[name].type != "text"]
    usual = {word for name in typed for word in _words_in(cells[name])}
    decided = dict(schema)
    for name, words in found.items():
        distinct = as_text(pd.Series(cells[name].unique()), blanks=("",))
        may_be_code = _are_codes(distinct) and words.get("na") == "NA"
        labels, unclear = [], []
        for key, word in sorted(words.items()):
            is_code = may_be_code and key == "na"
            # It is among codes; the column has other blanks; the file does not use it for one.
            signs = [is_code, distinct.hasnans, key not in usual]
            if sum(signs) >= 2:
                labels.append(word)
            elif is_code or key not in usual:
                unclear.append(word)
        if labels:
            decided[name] = schema[name].model_copy(update={"not_blank": labels})
            log.info(f"In {quoted(name)}, {listed(labels)} is read as a label, not as a blank.")
        # In free text it makes no difference.
        if unclear and len(distinct) <= _MOST_LABELS:
            log.warning(
                f"In {quoted(name)}, {listed(unclear)} is read as a blank. If it is a label, list "
                "it under `not_blank`, a key of the column in params.yaml and of read_loans."
            )
    return decided


def labels_in(values: pd.Series) -> list[str]:
    """The words such as NA that are labels in a DataFrame's column, and not its way to be blank."""
    distinct = as_text(pd.Series(values.unique()), blanks=("",))
    words = _words_in(distinct)
    if distinct.hasnans:
        return sorted(words.values())
    return ["NA"] if words.get("na") == "NA" and _are_codes(distinct) else []


def _are_codes(distinct: pd.Series) -> bool:
    """Whether the labels are such as EU and APAC, among which NA is at home."""
    labels = distinct[~distinct.str.lower().isin(BLANK_TEXT)].dropna()
    is_short = labels.str.fullmatch("[A-Z]{1,5}").all() and labels.str.len().eq(2).any()
    return bool(is_short or labels.isin(["EMEA", "APAC", "LATAM"]).any())

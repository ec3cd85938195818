"""Simulated free text in which some words go with default."""

import numpy as np
import pandas as pd

RISKY, SAFE = (
    ["overdue", "urgent", "debts", "eviction"],
    ["savings", "steady", "promotion", "pension"],
)


def stories(bad):
    rng, texts = np.random.default_rng(0), []
    for is_bad in bad:
        words = RISKY if rng.random() < (0.75 if is_bad else 0.15) else SAFE
        texts.append(
            " ".join([*rng.choice(["my", "the", "loan", "for"], 2), *rng.choice(words, 3)])
        )
    return pd.Series(texts, dtype="str").mask(rng.random(len(texts)) < 0.1)


def write_vectors(path, *, header=True):
    rng = np.random.default_rng(0)
    rows = [
        f"{word} " + " ".join(map(str, rng.normal(word in RISKY, 0.1, 6).round(3)))
        for word in RISKY + SAFE
    ]
    path.write_text("8 6\n" * header + "\n".join(rows) + "\n")
    return str(path)

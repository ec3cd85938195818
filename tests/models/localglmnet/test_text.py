import numpy as np
import pandas as pd
import pytest
from gensim.models import KeyedVectors

from pipelines import LoanlensError, LocalGLMnet, load
from pipelines.production.exports.onnx_export import onnx_model
from pipelines.quality.leaks.signs import find_leaks
from tests.support.needs import need
from tests.support.stories import RISKY, SAFE, stories, write_vectors

SMALL = {"widths": (16, 8), "max_epochs": 6, "members": 2, "text_columns": ["story"]}
NEW = pd.DataFrame(
    {"age": 40, "story": ["my URGENT overdue debts", "the steady savings pension", None, "zzz"]}
)


@pytest.fixture(scope="module")
def told(loans):
    return loans[0][["age"]].assign(story=stories(loans[1])), loans[1]


def fit(told, **text):
    return LocalGLMnet(**SMALL, text={"dimensions": 4, "max_words": 6} | text).fit(*told)


@pytest.mark.parametrize(
    "text",
    [
        {"method": "scratch", "pooling": "max"},
        {"method": "scratch", "pooling": "flatten"},
        {"method": "word2vec"},
        {"method": "word2vec", "fine_tune": True, "pooling": "max"},
        pytest.param({"method": "sentence"}, marks=pytest.mark.slow),
        pytest.param({"method": "sentence", "pooling": "max"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_a_text_is_one_contribution_that_follows_its_words(text, told, tmp_path):
    if text["method"] == "sentence":
        # Each distinct text costs a pass through the transformer.
        told = (
            told[0].assign(story=told[0].story.str.replace(r"^\w+ \w+", "my", regex=True)),
            told[1],
        )
    try:
        model = fit(told, **text)
    except LoanlensError as error:
        need("cannot be loaded" not in str(error), str(error))
        raise
    model.save(tmp_path / "model")
    terms = load(tmp_path / "model").explain(NEW)
    assert list(terms) == ["age", "story", "intercept"]
    assert terms.story[0] > terms.story[1] + 1
    np.testing.assert_allclose(terms.sum(axis=1), model.decision_function(NEW), atol=1e-9)
    np.testing.assert_allclose(
        model.shapley(NEW).sum(axis=1), model.decision_function(NEW), atol=1e-9
    )
    np.testing.assert_allclose(model.explain(NEW[1:2]), terms[1:2], atol=1e-5)


def test_word2vec_fits_repeat_and_their_map_parts_the_two_kinds_of_word(told):
    model = fit(told)
    np.testing.assert_array_equal(fit(told).predict_proba(NEW), model.predict_proba(NEW))
    cluster = model.word_map("story", clusters=3).set_index("word").cluster
    assert not set(cluster[RISKY]) & set(cluster[SAFE])


@pytest.mark.parametrize("form", ["text", "glove", "binary"])
def test_vectors_from_a_file_stay_frozen_unless_fine_tuned(form, told, tmp_path):
    file = write_vectors(tmp_path / "vectors", header=form != "glove")
    if form == "binary":
        KeyedVectors.load_word2vec_format(file).save_word2vec_format(file, binary=True)
    frozen, tuned = (fit(told, vectors=file, fine_tune=wish) for wish in (False, True))
    start = frozen.texts_["story"].start
    np.testing.assert_allclose(frozen.network_.embedder.tables[0][0], start, atol=1e-6)
    assert np.abs(tuned.network_.embedder.tables[0][0].numpy() - start).max() > 0.01
    frozen.save(tmp_path / "model")
    (tmp_path / "vectors").unlink()
    assert np.diff(load(tmp_path / "model").decision_function(NEW[:2])) < -1


def test_what_cannot_be_done_with_text_is_said(told, tmp_path):
    (tmp_path / "notes").write_text("not\nvectors at all\n")
    for text, cause in (
        ({"vectors": "nowhere"}, "do not exist"),
        ({"vectors": str(tmp_path / "notes")}, "format"),
    ):
        with pytest.raises(LoanlensError, match=cause):
            fit(told, **text)
    with pytest.raises(LoanlensError, match="no ONNX form"):
        onnx_model(fit(told))


def test_the_guard_flags_text_that_was_added_after_the_decision(told, book):
    story, bad = told[0].story, told[1].to_numpy()
    later = (book.origination_date + pd.DateOffset(months=5)).dt.strftime("%Y-%m-%d")
    texts = {
        "honest": story + book.origination_date.dt.strftime(" added on %m/%d/%y"),
        "noted": story.mask((bad == 1) & (book.index % 4 == 0), story + " collections"),
        "updated": story.mask(book.index % 5 == 0, story + " update " + later),
    }
    found = find_leaks(pd.DataFrame(texts), bad, book.origination_date, texts=list(texts))
    assert list(found) == ["noted", "updated"]
    assert "'collections'" in found["noted"]

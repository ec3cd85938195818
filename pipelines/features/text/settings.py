"""How a LocalGLMnet reads free text."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipelines.plumbing.sections import Section


class TextSettings(Section):
    method: Literal["scratch", "word2vec", "sentence"] = "word2vec"
    """Where the word vectors come from."""
    vectors: str | None = None
    """For `word2vec`, a file of pretrained vectors. Without one, Word2Vec learns from the training
    text."""
    fine_tune: bool = False
    """For `word2vec`, whether training may change the vectors."""
    model: str = "sentence-transformers/all-MiniLM-L6-v2"
    """For `sentence`, the name or folder of a sentence-transformers model."""
    pooling: Literal["max", "mean", "flatten"] = "mean"
    """How a text's vectors are joined into one. `flatten` is for word vectors only."""
    dimensions: Annotated[int, Field(ge=2, le=1024)] = 16
    """The length of a word vector."""
    max_words: Annotated[int, Field(ge=1, le=1024)] = 48
    """How many known words of a text are read."""

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if self.method != "word2vec" and (self.vectors or self.fine_tune):
            raise ValueError("vectors and fine_tune are for the method word2vec.")
        if self.method == "sentence" and self.pooling == "flatten":
            raise ValueError("a sentence model pools by mean or max.")
        return self

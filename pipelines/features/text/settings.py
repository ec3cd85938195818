"""How a LocalGLMnet reads free text."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipelines.sections import Count, Section


class TextSettings(Section):
    method: Literal["scratch", "word2vec", "sentence"] = "word2vec"
    vectors: str | None = None
    """A file in word2vec's format. Without one, Word2Vec learns from the training text."""
    fine_tune: bool = False
    model: str = "sentence-transformers/all-MiniLM-L6-v2"
    pooling: Literal["max", "mean", "flatten"] = "mean"
    dimensions: Annotated[int, Field(ge=2, le=1024)] = 16
    max_words: Annotated[int, Field(ge=1, le=1024)] = 48
    vocabulary: Count = 5000

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if self.method != "word2vec" and (self.vectors or self.fine_tune):
            raise ValueError("vectors and fine_tune are for the method word2vec.")
        if self.method == "sentence" and self.pooling == "flatten":
            raise ValueError("a sentence model pools by mean or max.")
        return self

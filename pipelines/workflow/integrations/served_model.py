"""The code that MLflow stores with a bundle, and runs to serve it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel

from pipelines.loans.parsing.values import as_labels
from pipelines.production.score_log import LOG_VARIABLE, ScoreLog
from pipelines.production.scorer import Scorer
from pipelines.production.served_loans import as_in_a_file


class ServedModel(PythonModel):
    def load_context(self, context: Any) -> None:
        self.scorer = Scorer.load(context.artifacts["bundle"])
        shadow = context.artifacts.get("shadow")
        self.shadow = Scorer.load(shadow) if shadow else None

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> Any:
        loans = as_in_a_file(model_input, self.scorer)
        scores = self.scorer.score(loans.reset_index(drop=True))
        if folder := os.environ.get(LOG_VARIABLE):
            ids = loans.get(self.scorer.policy.id)
            ids = None if ids is None else as_labels(ids.reset_index(drop=True), None)
            with ScoreLog(Path(folder), self.scorer, self.shadow).batch() as add:
                add(replace(scores, ids=ids))
        table = scores.table.set_axis(loans.index)
        # A blank reason or price is null in JSON, which has no NaN.
        open_ended = table.loc[:, table.isna().any() | (table.dtypes == "str")]
        return table.assign(**open_ended.astype(object).where(open_ended.notna(), None))


set_model(ServedModel())

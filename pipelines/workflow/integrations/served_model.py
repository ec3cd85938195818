"""The code that MLflow stores with a bundle, and runs to serve it."""

from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel

from pipelines.production.scorer import Scorer
from pipelines.production.served_loans import as_in_a_file


class ServedModel(PythonModel):
    def load_context(self, context: Any) -> None:
        self.scorer = Scorer.load(context.artifacts["bundle"])

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> Any:
        table = self.scorer.score(as_in_a_file(model_input, self.scorer)).table
        # A blank reason or price is null in JSON, which has no NaN.
        open_ended = table.loc[:, table.isna().any() | (table.dtypes == "str")]
        return table.assign(**open_ended.astype(object).where(open_ended.notna(), None))


set_model(ServedModel())

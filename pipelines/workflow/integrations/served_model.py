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
        # A blank reason is null in JSON, which has no NaN.
        texts = table.select_dtypes("str")
        return table.assign(**texts.astype(object).where(texts.notna(), None))


set_model(ServedModel())

"""The code that MLflow stores with a bundle, and runs to serve it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel

from pipelines.models.catalog import load
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer


def _as_sent(loans: pd.DataFrame) -> pd.DataFrame:
    """MLflow widens a float32 0.7 to 0.699999988079071, which can lie in the bin below."""
    loans = loans.copy()
    for name in loans.select_dtypes("float64"):
        values = loans[name].to_numpy(copy=True)
        with np.errstate(over="ignore"):
            narrow = values.astype(np.float32)
        for row in np.flatnonzero((narrow == values) & (values != values.round())):
            # Nine digits tell any two float32 apart, so nobody wrote a longer one out.
            if float(f"{values[row]:.9g}") != values[row]:
                values[row] = float(str(narrow[row]))
        loans[name] = values
    return loans


class ServedModel(PythonModel):
    def load_context(self, context: Any) -> None:
        policy = Policy.model_validate_json(Path(context.artifacts["policy"]).read_bytes())
        self.scorer = Scorer(load(context.artifacts["bundle"]), policy)

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> Any:
        table = self.scorer.score(_as_sent(model_input)).table
        # A blank reason is null in JSON, which has no NaN.
        texts = table.select_dtypes("str")
        return table.assign(**texts.astype(object).where(texts.notna(), None))


set_model(ServedModel())

"""The JPMML evaluator, the reference implementation of PMML."""

import shutil

import pandas as pd

from tests.support.needs import need


def evaluated(document, loans, model):
    """JPMML's results for raw loans, with the column `errors` if any loan has one."""
    need(shutil.which("java"), "JPMML needs a Java runtime")
    from jpmml_evaluator import make_evaluator

    columns = {
        name: loans[name].astype(float if kind == "number" else "str")
        for name, kind in model.features_.inputs.items()
    }
    # In a process of its own, since a Java machine takes over its host's signals.
    evaluator = make_evaluator(document.encode(), backend="py4j").verify()
    return evaluator.evaluateAll(pd.DataFrame(columns).astype(object))

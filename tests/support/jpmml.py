"""The JPMML evaluator, the reference implementation of PMML."""

import functools
import os
import shutil

import pandas as pd

from tests.support.needs import need


@functools.cache
def _backend():
    """In a process of its own, since a Java machine takes over its host's signals."""
    from jpmml_evaluator import _classpath
    from jpmml_evaluator.py4j import Py4JBackend
    from py4j.java_gateway import JavaGateway

    classpath = os.pathsep.join(_classpath(user_classpath=[]))
    return Py4JBackend(JavaGateway.launch_gateway(classpath=classpath, die_on_exit=True))


def evaluated(document, loans, model):
    """JPMML's results for raw loans, with the column `errors` if any loan has one."""
    need(shutil.which("java"), "JPMML needs a Java runtime")
    from jpmml_evaluator import make_evaluator

    columns = {
        name: loans[name].astype(float if kind == "number" else "str")
        for name, kind in model.features_.inputs.items()
    }
    evaluator = make_evaluator(document.encode(), backend=_backend()).verify()
    return evaluator.evaluateAll(pd.DataFrame(columns).astype(object))

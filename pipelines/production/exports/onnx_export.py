"""Any model as ONNX, from typed raw columns to PD."""

import logging
import math
import warnings
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper

from pipelines import __version__
from pipelines.models.base.classifier import Classifier
from pipelines.models.hybrid.estimator import Hybrid
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.exports.onnx_graph import Graph
from pipelines.production.exports.translation import Translation

# The first with regular expressions and splitting on strings.
_OPSET, _IR_VERSION = 20, 10
_TYPES = {"number": TensorProto.DOUBLE, "text": TensorProto.STRING, "date": TensorProto.STRING}
_Fixed = dict[str, float | str] | None


def onnx_model(model: Classifier) -> onnx.ModelProto:
    """One input a raw column, by its name, and the output `pd`."""
    if getattr(model, "texts_", None):
        raise LoanlensError("A model that reads free text has no ONNX form. Use --format mlflow.")
    if not (isinstance(model, Scorecard) or hasattr(model, "network_")):
        raise LoanlensError(f"The model {model.name} has no ONNX form. Use --format mlflow.")
    graph, features = Graph(), model.features_
    if isinstance(model, Hybrid):
        network, middle = model.network_, features.middle_values
        passes = _passes(network, graph)
        at_middle = _passes(network, graph, middle) if middle else passes
        spread = _log_odds_sd(network, graph, at_middle, middle)
        of_logit = _pd(model.logit_, graph, _passes(model.logit_, graph))
        unsure = (graph.compare(spread, ">", model.threshold_), of_logit)
        pd = _recalibrated(model, graph, graph.choose([unsure], _pd(network, graph, passes)))
    else:
        pd = _pd(model, graph, _passes(model, graph))
    pd = graph.choose([(fault, math.nan) for fault in graph.faults.values()], pd)
    output = "pd (model)" if "pd" in features.inputs else "pd"
    column = helper.make_tensor_value_info
    graph.nodes.append(helper.make_node("Identity", [pd], [output]))
    inputs = [column(name, _TYPES[kind], ["loans"]) for name, kind in features.inputs.items()]
    outputs = [column(output, TensorProto.DOUBLE, ["loans"])]
    exported = helper.make_model(
        helper.make_graph(graph.nodes, f"loanlens_{model.name}", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="loanlens",
        producer_version=__version__,
    )
    onnx.checker.check_model(exported)
    return exported


def _pd(model: Classifier, graph: Graph, passes: str) -> str:
    return _recalibrated(model, graph, _mean(graph, graph.logistic(passes)))


def _recalibrated(model: Classifier, graph: Graph, pd: str) -> str:
    line, odds = model.recalibration, graph.add("Div", pd, graph.add("Sub", 1, pd))
    log_odds = graph.linear(line.intercept, (line.slope, graph.add("Log", odds)))
    return Translation(model.features_, graph).calibrated(log_odds, line)


def _mean(graph: Graph, passes: str) -> str:
    return graph.add("ReduceMean", passes, np.array([0]), keepdims=0)


def _passes(model: Classifier, graph: Graph, fixed: _Fixed = None) -> str:
    """Log-odds as (passes, loans), of loans that have the `fixed` values."""
    terms = graph.stack(Translation(model.features_, graph, fixed).terms(model.encoding))
    if not isinstance(model, Scorecard):
        return _network(model, graph, terms, "switch" if fixed else "network")
    slopes = np.array([model.fit_.slopes.get(n, 0.0) for n in range(len(model.fit_.means))])
    log_odds = graph.add("Add", graph.add("MatMul", terms, slopes[:, None]), model.fit_.intercept)
    return graph.add("Transpose", log_odds)


def _log_odds_sd(network: Any, graph: Graph, passes: str, fixed: _Fixed) -> str:
    """As `Prediction.log_odds_sd`, with what `TrainingDomain.widened` adds inside a gap."""
    deviations = graph.add("Sub", passes, _mean(graph, passes))
    variance = _mean(graph, graph.add("Mul", deviations, deviations))
    translation, fit = Translation(network.features_, graph, fixed), network.fit_
    for gap, gained in zip(fit.domain.gaps, fit.gap_variances, strict=False):
        value = translation.number(gap.feature)
        across = graph.interpolate(value, [gap.low, gap.high], [0.0, 1.0])
        extra = graph.add("Mul", graph.add("Mul", across, graph.add("Sub", 1, across)), gained)
        none = [graph.is_blank(value), *translation.is_code(gap.feature, value)]
        variance = graph.add("Add", variance, graph.choose([(case, 0) for case in none], extra))
    return graph.add("Sqrt", variance)


def _network(model: Any, graph: Graph, terms: str, name: str) -> str:
    """Have torch export the network's own code, and graft the result onto the encoder."""
    import torch

    class Passes(torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.network = model.network_

        def forward(self, x: torch.Tensor) -> torch.Tensor:
            return self.network.passes(x)

    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            Passes().eval(),
            (torch.from_numpy(model.fit_.background),),
            dynamic_shapes=({0: torch.export.Dim("loans")},),
            opset_version=_OPSET,
            optimize=False,
            verbose=False,
        )
    assert program is not None
    body = onnx.compose.add_prefix(program.model_proto, f"loanlens/{name}/").graph
    graph.nodes.append(helper.make_node("Identity", [terms], [body.input[0].name]))
    for node in body.node:
        # Stack traces, with the exporting machine's paths.
        del node.metadata_props[:]
        graph.nodes.append(node)
    graph.constants += body.initializer
    return str(body.output[0].name)

"""Write the learners as one ONNX graph, with the manifest as its metadata.

The graph is built here because skl2onnx cannot export histogram gradient boosting under current protobuf.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from vtml.learning.learners import Learners
from vtml.selector.extraction import SUMMARY_ROWS
from vtml.selector.manifest import METADATA_KEY, Manifest
from vtml.selector.model import OUTPUT_NAMES, Model


def export_model(learners: Learners, manifest: Manifest) -> Model:
    graph = _Graph()
    shape_columns = len(manifest.features)
    if learners.gate is None:
        log_odds = graph.add("MatMul", "summary", np.zeros((SUMMARY_ROWS * shape_columns, 1)))
    else:
        log_odds = graph.linear("summary", learners.gate)
    if len(learners.conventions) == 2:
        # For two classes scikit-learn keeps the second's log odds only.
        log_odds = graph.add("MatMul", log_odds, [[0, 1]])
    results = {"resemblance": graph.add("Softmax", log_odds)}
    for threshold, each in learners.thresholds.items():
        results |= {
            f"{threshold}_past_trees": graph.add("Sigmoid", graph.trees("positions", each.past_trees)),
            f"{threshold}_past_linear": graph.add("Sigmoid", graph.linear("positions", each.past_linear)),
            f"{threshold}_trust": graph.trees("candidates", each.trust),
            f"{threshold}_reached": graph.add("Sigmoid", graph.linear("ending", each.reached)),
        }
    graph.nodes += [helper.make_node("Identity", [results[name]], [name]) for name in OUTPUT_NAMES]
    first = learners.thresholds["vt1"]
    inputs = [
        _matrix("positions", first.past_trees.n_features_in_),
        _matrix("candidates", first.trust.n_features_in_),
        _matrix("ending", shape_columns),
        _matrix("summary", SUMMARY_ROWS * shape_columns),
    ]
    outputs = [_matrix(name, None) for name in OUTPUT_NAMES]
    proto = helper.make_model(
        helper.make_graph(graph.nodes, "vtml", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", 17), helper.make_opsetid("ai.onnx.ml", 3)],
        ir_version=8,
        producer_name="vtml",
    )
    return _described(proto, manifest)


def with_manifest(model: Model, manifest: Manifest) -> Model:
    """Return the same graph under another manifest."""
    return _described(onnx.load_from_string(model.content), manifest)


def _described(proto: onnx.ModelProto, manifest: Manifest) -> Model:
    helper.set_model_props(proto, {METADATA_KEY: manifest.to_json()})
    onnx.checker.check_model(proto)
    return Model(proto.SerializeToString(deterministic=True))


def _matrix(name: str, width: int | None) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, [None, width])


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: str | ArrayLike, **attributes: Any) -> str:
        """Append a node and return the name of its output. Inputs that are not names become constants."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(helper.make_node(operator, names, [f"n{len(self.nodes)}"], **attributes))
        return f"n{len(self.nodes) - 1}"

    def linear(self, source: str, pipeline: Any) -> str:
        """Append the log odds of a scaler followed by a logistic regression."""
        scaler, regression = pipeline
        scaled = self.add("Div", self.add("Sub", source, scaler.mean_), scaler.scale_)
        return self.add("Gemm", scaled, regression.coef_.T, regression.intercept_)

    def trees(self, source: str, booster: Any) -> str:
        """Append the raw sum of a booster's trees."""
        fields: dict[str, list[Any]] = defaultdict(list)
        for tree, (predictor,) in enumerate(booster._predictors):
            nodes = predictor.nodes
            leaves = np.flatnonzero(nodes["is_leaf"])
            # Rounding a split down to float32 sends every float32 input the same way as the original split.
            splits = nodes["num_threshold"].astype(np.float32)
            splits = np.where(splits > nodes["num_threshold"], np.nextafter(splits, np.float32(-np.inf)), splits)
            fields["nodes_treeids"] += [tree] * len(nodes)
            fields["nodes_nodeids"] += range(len(nodes))
            fields["nodes_modes"] += ["LEAF" if leaf else "BRANCH_LEQ" for leaf in nodes["is_leaf"]]
            fields["nodes_featureids"] += nodes["feature_idx"].tolist()
            fields["nodes_values"] += splits.tolist()
            fields["nodes_truenodeids"] += nodes["left"].tolist()
            fields["nodes_falsenodeids"] += nodes["right"].tolist()
            fields["target_treeids"] += [tree] * len(leaves)
            fields["target_nodeids"] += leaves.tolist()
            fields["target_ids"] += [0] * len(leaves)
            fields["target_weights"] += nodes["value"][leaves].tolist()
        base = [float(booster._baseline_prediction.item())]
        return self.add("TreeEnsembleRegressor", source, domain="ai.onnx.ml", n_targets=1, base_values=base, **fields)

    def _constant(self, values: ArrayLike) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype=np.float32), name))
        return name

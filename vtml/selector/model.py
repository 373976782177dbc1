"""Load a model file and run it with ONNX Runtime."""

from __future__ import annotations

import hashlib
import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from vtml.bundled import SHIPPED_MODEL
from vtml.detectors import DETECTORS
from vtml.errors import ModelError
from vtml.files import write_atomically
from vtml.recording import THRESHOLDS, Threshold
from vtml.selector.analysis import known_features
from vtml.selector.belief import Belief, Outputs, pool
from vtml.selector.features import Features
from vtml.selector.inputs import model_inputs
from vtml.selector.manifest import METADATA_KEY, Manifest

_OUTPUTS = ("past_trees", "past_linear", "trust", "reached")
OUTPUT_NAMES = ["resemblance", *(f"{threshold}_{output}" for threshold in THRESHOLDS for output in _OUTPUTS)]


class Model:
    """A trained selector, made from the bytes of its ONNX file. `version` is a digest of those bytes."""

    def __init__(self, content: bytes) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # One test is too small to split, and batches already use every core.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        except Exception as error:
            raise ModelError("This is not an ONNX file, or it is damaged. Give a model that vtml wrote.") from error
        described = self._session.get_modelmeta().custom_metadata_map.get(METADATA_KEY)
        if described is None:
            raise ModelError("This ONNX file is not a vtml model. Give one from `vtml train` or `vtml adapt`.")
        self.content = content
        self.version = hashlib.sha256(content).hexdigest()[:12]
        self.manifest = Manifest.from_json(described)
        known = {*known_features(self.manifest.learners_version), *DETECTORS}
        if unknown := sorted({*self.manifest.features, *self.manifest.detectors} - known):
            raise ModelError(
                f"The model needs features that this vtml does not compute ({', '.join(unknown[:3])}). "
                "Upgrade vtml, or train the model again."
            )
        widths = {each.name: each.shape[-1] for each in self._session.get_inputs()}
        if widths.get("ending") != len(set(self.manifest.features) - set(self.manifest.detectors)):
            raise ModelError("The model's feature list does not match its inputs. Train the model again.")

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        return _from_content, (self.content,)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(Path(path), self.content)

    def outputs(self, features: Features) -> dict[Threshold, Outputs]:
        """Run the learners on features that have been selected for this model."""
        sources = len(self.manifest.sources)
        raw = self._session.run(OUTPUT_NAMES, model_inputs(features, sources))
        named = {name: np.asarray(each, dtype=float) for name, each in zip(OUTPUT_NAMES, raw, strict=True)}
        return {
            threshold: Outputs(
                past_trees=named[f"{threshold}_past_trees"].reshape(sources, -1),
                past_linear=named[f"{threshold}_past_linear"].reshape(sources, -1),
                trust=named[f"{threshold}_trust"].reshape(sources, -1),
                reached=named[f"{threshold}_reached"].item(),
                resemblance=named["resemblance"].ravel(),
            )
            for threshold in THRESHOLDS
        }

    def base_beliefs(self, features: Features) -> dict[Threshold, Belief]:
        """The beliefs before any lab's convention is applied."""
        return pool(features, self.outputs(features), self.manifest)


def load_model(path: str | os.PathLike[str] | None = None) -> Model:
    """Load a model file, or the shipped model."""
    if path is None:
        return _shipped()
    try:
        return _from_content(Path(path).read_bytes())
    except OSError as error:
        raise ModelError(f"Cannot open the model {path}: {error.strerror}. Check the path.") from error
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error


@lru_cache(maxsize=1)
def _shipped() -> Model:
    return load_model(SHIPPED_MODEL)


@lru_cache(maxsize=4)
def _from_content(content: bytes) -> Model:
    return Model(content)

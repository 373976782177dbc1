"""The model that a dataset folder stands for: a base model, adapted to the folder's ratings as they are now."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from vtml.learning.examples import Example, make_examples, with_targets
from vtml.learning.fitting import fit_to_lab
from vtml.learning.membership import unseen
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.ratings import RatedTest
from vtml.selector.model import Model

MODELS = "models"


class FolderLearner:
    def __init__(self, folder: Path, base: Model) -> None:
        self._folder, self._base = folder, base

    def refit(self, tests: Iterable[RatedTest]) -> Model:
        """The base itself while there is nothing to learn from. Every other model is kept, under its version."""
        examples: list[Example] = make_examples([each for each in tests if each.ratings], Workers())
        examples = unseen(self._base.manifest.base_membership, examples)
        if not with_targets(examples, Settings()):
            return self._base
        model = fit_to_lab(self._base, examples, Settings()).model()
        model.save(self._folder / MODELS / f"{model.version}.onnx")
        return model


def tests_learnt_from(model: Model) -> int:
    """How many rated tests a model was adapted to."""
    provenance = model.manifest.provenance
    return sum(provenance["tests_by_source"].values()) if provenance.get("method") == "adapt" else 0

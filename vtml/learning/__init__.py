"""Train, adapt and evaluate models, and keep them in an MLflow registry. All but adapting needs the `train` extra."""

from vtml.learning.champion import Comparison
from vtml.learning.registry import Registry
from vtml.learning.runs import Evaluation, Run, adapt, evaluate, train
from vtml.learning.settings import Settings
from vtml.parallel import Workers

__all__ = ["Comparison", "Evaluation", "Registry", "Run", "Settings", "Workers", "adapt", "evaluate", "train"]

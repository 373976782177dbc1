"""Runs and models in MLflow: log a run, and list, promote and roll back the models it registers."""

from __future__ import annotations

import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from vtml.errors import ModelError, VtmlError
from vtml.learning.comparison import MODEL
from vtml.learning.plots import agreement_figure, doubt_figure
from vtml.learning.runs import Evaluation, Run
from vtml.learning.settings import Settings
from vtml.selector.model import Model, load_model

DEFAULT_FOLDER = "vtml-runs"
DEFAULT_NAME = "vtml"
_ALIAS = "champion"
_HISTORY_TAG = "vtml.champions"
_MODEL_FILE = "model.onnx"
_NAME = r"[\w.-]+"


class RegistryError(VtmlError):
    """MLflow could not be reached, or refused."""


@dataclass(frozen=True)
class RegisteredModel:
    """`number` is the registry's version; `model_version` is the digest that results carry."""

    number: int
    model_version: str
    method: str
    created: datetime
    verdict: str
    is_champion: bool


class Registry:
    """The models under one name at an MLflow tracking URI, or in a local folder (SQLite).

    The location defaults to $MLFLOW_TRACKING_URI, then to ./vtml-runs. Until a model is promoted, the shipped model
    is the champion.
    """

    def __init__(self, location: str | os.PathLike[str] | None = None, name: str = DEFAULT_NAME) -> None:
        if not re.fullmatch(_NAME, name):
            raise RegistryError(f"{name!r} cannot name a model. Use letters, digits, dots, hyphens and underscores.")
        # MLflow's defaults retry an unreachable server for minutes.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
        os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
        from mlflow import MlflowClient

        for noisy in ("mlflow", "alembic"):
            logging.getLogger(noisy).setLevel(logging.WARNING)
        self.name, self.uri, self._artifacts = name, tracking_uri(location), None
        if self.uri.startswith("sqlite:///"):
            folder = Path(self.uri.removeprefix("sqlite:///")).resolve().parent
            folder.mkdir(parents=True, exist_ok=True)
            self._artifacts = (folder / "artifacts").as_uri()
        with self._talking():
            self._client = MlflowClient(self.uri, self.uri)

    def record(self, run: Run, *, promote: bool = True) -> int:
        """Log the run and register its model; return its number. It becomes champion only if it won its comparison."""
        comparison = run.comparison.metrics
        with self._run(run.method, run.settings, run.data_fingerprint, run.metrics | comparison) as (run_id, folder):
            run.model.save(folder / _MODEL_FILE)
            if run.table.error_ml_min.notna().any():
                doubt_figure(run.table).savefig(folder / "doubt.png")
                for threshold, rows in run.table[run.table.method == MODEL].groupby("threshold"):
                    agreement_figure(rows, "ml_min").savefig(folder / f"agreement-{threshold}.png")
        with self._talking():
            if not self._exists():
                self._client.create_registered_model(self.name)
            tags = {"model_version": run.model.version, "method": run.method, "verdict": run.comparison.verdict}
            source = f"{self._client.get_run(run_id).info.artifact_uri}/{_MODEL_FILE}"
            number = int(self._client.create_model_version(self.name, source, run_id, tags=tags).version)
        if promote and run.comparison.challenger_wins:
            self.promote(number)
        return number

    def record_evaluation(self, evaluation: Evaluation, settings: Settings, report: Path | None = None) -> None:
        with self._run("evaluate", settings, evaluation.data_fingerprint, evaluation.metrics) as (run_id, _):
            self._client.set_tag(run_id, "mlflow.note.content", evaluation.description)
            if report is not None:
                self._client.log_artifact(run_id, str(report))

    def models(self) -> list[RegisteredModel]:
        with self._talking():
            champion = self.champion_number()
            versions = self._client.search_model_versions(f"name = '{self.name}'")
        return [
            RegisteredModel(
                *(int(each.version), each.tags.get("model_version", ""), each.tags.get("method", "")),
                datetime.fromtimestamp(each.creation_timestamp / 1000, UTC),
                each.tags.get("verdict", ""),
                int(each.version) == champion,
            )
            for each in sorted(versions, key=lambda each: int(each.version))
        ]

    def champion_number(self) -> int | None:
        with self._talking():
            number = self._client.get_registered_model(self.name).aliases.get(_ALIAS) if self._exists() else None
        return None if number is None else int(number)

    def load(self, number: int | None = None) -> Model:
        """Load a registered model, or the champion."""
        number = self.champion_number() if number is None else number
        if number is None:
            return load_model()
        if number not in (known := [each.number for each in self.models()]):
            raise ModelError(f"{self.name} has no version {number}. It has: {', '.join(map(str, known)) or 'none'}.")
        with self._talking(), tempfile.TemporaryDirectory() as folder:
            run_id = self._client.get_model_version(self.name, str(number)).run_id
            return load_model(self._client.download_artifacts(str(run_id), _MODEL_FILE, folder))

    def promote(self, number: int) -> None:
        """Make a version the champion, once it is known to load."""
        self.load(number)
        if (current := self.champion_number()) != number:
            self._crown(number, [*self._former_champions(), current])

    def roll_back(self) -> int | None:
        """Restore the champion before this one and return its number, or None for the shipped model."""
        if self.champion_number() is None:
            raise RegistryError("The shipped model is the champion, so there is nothing to roll back.")
        *earlier, previous = self._former_champions() or [None]
        self._crown(previous, earlier)
        return previous

    def _crown(self, number: int | None, former: list[int | None]) -> None:
        with self._talking():
            if number is None:
                self._client.delete_registered_model_alias(self.name, _ALIAS)
            else:
                self._client.set_registered_model_alias(self.name, _ALIAS, str(number))
            self._client.set_registered_model_tag(self.name, _HISTORY_TAG, json.dumps(former[-500:]))

    def _former_champions(self) -> list[int | None]:
        with self._talking():
            return list(json.loads(self._client.get_registered_model(self.name).tags.get(_HISTORY_TAG, "[]")))

    def _exists(self) -> bool:
        return bool(self._client.search_registered_models(f"name = '{self.name}'"))

    @contextmanager
    def _run(
        self, name: str, settings: Settings, fingerprint: str, metrics: dict[str, float]
    ) -> Iterator[tuple[str, Path]]:
        """Log a run. Files put in the yielded folder become its artifacts."""
        with self._talking(), tempfile.TemporaryDirectory() as folder:
            found = self._client.get_experiment_by_name(self.name)
            experiment = found.experiment_id if found else self._client.create_experiment(self.name, self._artifacts)
            run_id, status = self._client.create_run(experiment, run_name=name).info.run_id, "FAILED"
            try:
                for key, value in {"method": name, "data_fingerprint": fingerprint, **asdict(settings)}.items():
                    self._client.log_param(run_id, key, value)
                for key, value in metrics.items():
                    self._client.log_metric(run_id, key, value)
                yield run_id, Path(folder)
                self._client.log_artifacts(run_id, folder)
                status = "FINISHED"
            finally:
                self._client.set_terminated(run_id, status)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        from mlflow.exceptions import MlflowException

        try:
            yield
        except MlflowException as error:
            message = re.sub(r"//[^/@\s]*@", "//", f"MLflow at {self.uri} failed: {error.message}")
            raise RegistryError(f"{message} Check --tracking-uri.") from error


def tracking_uri(location: str | os.PathLike[str] | None) -> str:
    text = os.fspath(location or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_FOLDER)
    return text if "://" in text or text == "databricks" else f"sqlite:///{Path(text).resolve().as_posix()}/mlflow.db"


def load_registered(reference: str, location: str | None = None) -> Model:
    """Load "champion", or NAME or NAME@champion (that name's champion), or NAME/3 (its third version)."""
    parts = re.fullmatch(
        rf"(?:models:/)?({_NAME})(?:@{_ALIAS}|/(\d+))?", DEFAULT_NAME if reference == _ALIAS else reference
    )
    uri = tracking_uri(location)
    absent = uri.startswith("sqlite:///") and not Path(uri.removeprefix("sqlite:///")).exists()
    registry = None if parts is None or absent else Registry(location, parts[1])
    if parts is None or registry is None or not registry.models():
        raise ModelError(
            f"{reference} is neither a file nor a registered model. Check the path, or see `vtml models list`."
        )
    return registry.load(int(parts[2]) if parts[2] else None)

"""Keep fitted models in memory, so that a prediction seldom waits for the database."""

import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

import splk_core
from app.errors import CorruptError, NotFoundError
from app.ledger import Ledger
from app.storage.database import Database
from app.usecases import catalog
from splk_core.cores import count_cores
from splk_core.joint.posterior import posterior_of

# How long another server's change may go unseen: an alias moved, a version finished, a model deleted.
CHOICE_SECONDS = 0.5
MAX_CHOICES = 10_000
TIMED_POINTS = 17
SLOW_CALL_SECONDS = 0.005
# For each row, a factor of the posterior takes at most so many bytes, and as long as so many predictions.
FACTOR_BYTES, FACTOR_COST = 1000, 4


class Choice(NamedTuple):
    """What a request says about its model."""

    reference: str
    version: str | None = None  # a number or an alias; None is the newest that succeeded
    by_name: bool = False  # whether the reference may be a model's name as well as its id


@dataclass(frozen=True, eq=False)
class Served:
    model_id: str
    version: int
    model: splk_core.Model
    point_seconds: float  # what each further point adds to a call of `predict`

    @property
    def heading(self) -> dict[str, object]:
        """The first members of a reply in JSON."""
        return {"model_id": self.model_id, "version": self.version}

    @cached_property
    def rows(self) -> int:
        return self.model.describe()["rows"]


class _Chosen(NamedTuple):
    key: tuple[str, int]
    changes: float
    expires: float


class ModelCache:
    """Versions never change, so they stay until they are the least recently used. Choices expire."""

    def __init__(self, database: Database, max_bytes: int, ledger: Ledger) -> None:
        self.changes = ledger["changes"]  # adding to it makes every process of the server forget its choices
        self._database = database
        self._ledger = ledger
        self._hits = ledger["cache_hits"]
        self._lock = threading.Lock()
        self._loading = [threading.Lock() for _ in range(16)]
        self._choices: dict[Choice, _Chosen] = {}
        self._factored: weakref.ref[Served] | None = None
        # A model larger than the whole cache is kept alone, rather than loaded for every request.
        self._models: LRUCache[tuple[str, int], Served] = LRUCache(
            max_bytes, getsizeof=lambda served: min(served.model.nbytes, max_bytes)
        )

    def get(self, choice: Choice) -> Served:
        key = self.resolve(choice)
        return self._cached(key) or self._load(key)

    def at_hand(self, choice: Choice) -> Served | None:
        """The same, if that needs no database."""
        key = self._remembered(choice)
        return self._cached(key) if key else None

    def resolve(self, choice: Choice) -> tuple[str, int]:
        """The model's id and the version's number."""
        if key := self._remembered(choice):
            return key
        changes, expires = self.changes.total(), time.monotonic() + CHOICE_SECONDS
        model_id = (
            catalog.find_model(self._database, choice.reference) if choice.by_name else choice.reference
        )
        key = model_id, catalog.choose_version(self._database, model_id, choice.version)
        if len(self._choices) >= MAX_CHOICES:
            self._choices.clear()
        self._choices[choice] = _Chosen(key, changes, expires)
        return key

    def is_factored(self, served: Served) -> bool:
        return self._factored is not None and self._factored() is served

    def factor(self, served: Served) -> None:
        """Ready the model for areas, draws and covariances. The engine keeps one factor, in place of the last."""
        with self._setting_up():
            self._factored = None
            posterior_of(served.model, count_cores(None))
            self._factored = weakref.ref(served)
            self._ledger["factor_bytes"].set(FACTOR_BYTES * served.rows)

    def drop_deleted(self) -> None:
        with self._lock:
            keys = list(self._models)
        for key in keys:
            try:
                catalog.choose_version(self._database, key[0], str(key[1]))
            except NotFoundError:
                with self._lock, suppress(KeyError):
                    del self._models[key]
                    self._report()

    def _remembered(self, choice: Choice) -> tuple[str, int] | None:
        chosen = self._choices.get(choice)
        if chosen and chosen.expires > time.monotonic() and chosen.changes == self.changes.total():
            return chosen.key
        return None

    def _cached(self, key: tuple[str, int]) -> Served | None:
        with self._lock:
            served = self._models.get(key)
            self._hits.add(served is not None)
            return served

    def _load(self, key: tuple[str, int]) -> Served:
        # Requests that miss together wait for one load, instead of each holding a copy.
        with self._loading[hash(key) % len(self._loading)]:
            if served := self._cached(key):
                return served
            with self._setting_up():
                model = self._read(key)
                served = Served(*key, model, _time_points(model))
                with self._lock:
                    self._models[key] = served
                    self._ledger["cache_misses"].add()
                    self._report()
            return served

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        """What later requests gain from too is not counted as this one's time or memory."""
        self._ledger["loading"].add(1)
        try:
            yield
        finally:
            self._ledger["setups"].add()
            self._ledger["loading"].add(-1)

    def _read(self, key: tuple[str, int]) -> splk_core.Model:
        with catalog.open_artifact(self._database, *key) as file:
            try:
                return splk_core.load(file)
            except splk_core.ModelFileError as error:
                raise CorruptError(f"Version {key[1]} of model {key[0]} cannot be loaded. {error}") from error

    def _report(self) -> None:
        whole = self._models.currsize < self._models.maxsize  # or else one model may be larger than it counts
        nbytes = self._models.currsize if whole else sum(own.model.nbytes for own in self._models.values())
        self._ledger["cache_bytes"].set(nbytes)
        self._ledger["cache_models"].set(len(self._models))


def _time_points(model: splk_core.Model) -> float:
    """Measured, since it varies a thousandfold with the method, the neighbours and the processor."""

    def seconds(count: int) -> float:
        X, started = np.resize(model.left_out.X, (count, len(model.features))), time.thread_time()
        model.predict(X, cores=1)
        return time.thread_time() - started

    one = min(seconds(1), seconds(1))
    if one > SLOW_CALL_SECONDS:
        return one
    return max(min(seconds(TIMED_POINTS), seconds(TIMED_POINTS)) - one, one / 4) / (TIMED_POINTS - 1)

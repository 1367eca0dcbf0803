"""Keep fitted models in memory, so that a prediction seldom waits for the database."""

import threading
from dataclasses import dataclass

from cachetools import LRUCache, TTLCache

import splk_core
from app.errors import CorruptError
from app.storage.database import Database
from app.usecases import catalog

# How long another process's change may go unseen: an alias moved, a version finished, a model deleted.
CHOICE_SECONDS = 0.5
MAX_CHOICES = 10_000


@dataclass(frozen=True)
class Served:
    model_id: str
    version: int
    model: splk_core.Model


@dataclass(frozen=True)
class CacheUsage:
    models: int
    nbytes: int
    hits: int
    misses: int


class ModelCache:
    """Versions never change, so they stay until they are the least recently used. Choices expire."""

    def __init__(self, database: Database, max_bytes: int) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._loading = [threading.Lock() for _ in range(16)]
        # A model larger than the whole cache is kept alone, rather than loaded for every request.
        self._models: LRUCache[tuple[str, int], Served] = LRUCache(
            max_bytes, getsizeof=lambda served: min(served.model.nbytes, max_bytes)
        )
        self._hits = self._misses = 0
        self.refresh()

    def usage(self) -> CacheUsage:
        with self._lock:
            return CacheUsage(len(self._models), int(self._models.currsize), self._hits, self._misses)

    def get(self, model_id: str, choice: str | None) -> Served:
        """The version that a number or an alias stands for; with no choice, the newest that succeeded."""
        key = (model_id, self._choose(model_id, choice))
        return self._cached(key) or self._load(key)

    def find(self, reference: str, choice: str | None) -> Served:
        """Like `get`, for a model's id or its name."""
        ids = self._ids
        with self._lock:
            model_id = ids.get(reference)
        if model_id is None:
            model_id = catalog.find_model(self._database, reference)
            with self._lock:
                ids[reference] = model_id
        return self.get(model_id, choice)

    def refresh(self) -> None:
        """Forget all choices. One that is being looked up now lands in the discarded table."""
        self._choices: TTLCache[tuple[str, str | None], int] = TTLCache(MAX_CHOICES, CHOICE_SECONDS)
        self._ids: TTLCache[str, str] = TTLCache(MAX_CHOICES, CHOICE_SECONDS)

    def evict(self, model_id: str) -> None:
        with self._lock:
            for key in [key for key in self._models if key[0] == model_id]:
                del self._models[key]

    def _choose(self, model_id: str, choice: str | None) -> int:
        choices = self._choices
        with self._lock:
            version = choices.get((model_id, choice))
        if version is None:
            version = catalog.choose_version(self._database, model_id, choice)
            with self._lock:
                choices[model_id, choice] = version
        return version

    def _cached(self, key: tuple[str, int]) -> Served | None:
        with self._lock:
            served = self._models.get(key)
            self._hits += served is not None
            return served

    def _load(self, key: tuple[str, int]) -> Served:
        # Requests that miss together wait for one load, instead of each holding a copy.
        with self._loading[hash(key) % len(self._loading)]:
            if served := self._cached(key):
                return served
            with catalog.open_artifact(self._database, *key) as file:
                try:
                    served = Served(*key, splk_core.load(file))
                except splk_core.ModelFileError as error:
                    raise CorruptError(
                        f"Version {key[1]} of model {key[0]} cannot be loaded. {error}"
                    ) from error
            with self._lock:
                self._models[key] = served
                self._misses += 1
            return served

"""What the work of a request needs, whether an API process does it or a runner."""

from app.ledger import Ledger
from app.settings import Settings
from app.storage.database import Database
from app.usecases.serving import ModelCache, Served
from splk.table import Limits

FEWEST_CELLS = 10_000_000
CELL_BYTES = 16  # of memory, while a table is read
BRIEF_SECONDS = 0.3  # of CPU time


class NotBriefError(Exception):
    """The task will be started again in a place for large work."""


class Resources:
    def __init__(self, settings: Settings, database: Database, ledger: Ledger) -> None:
        self.settings = settings
        self.database = database
        self.ledger = ledger
        self.cache = ModelCache(database, settings.cache_bytes, ledger)
        self.points = ledger["points"]
        self.training_limits = _limits(settings, settings.max_training_rows)
        self.query_limits = _limits(settings, settings.max_prediction_points)
        self.must_be_brief = False

    def expect(self, served: Served, points: int) -> None:
        """Before predicting, give up a place for brief work that the points would overstay."""
        if self.must_be_brief and points * served.point_seconds > BRIEF_SECONDS:
            raise NotBriefError


def _limits(settings: Settings, rows: int) -> Limits:
    """Empty and repeated cells take next to no bytes in some formats, so cells have a limit of their own."""
    cells = min(
        max(FEWEST_CELLS, settings.max_upload_bytes // 4), settings.request_memory_bytes // CELL_BYTES
    )
    return Limits(bytes=settings.max_upload_bytes, rows=rows, cells=cells)

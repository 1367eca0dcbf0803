"""What the work of a request needs, whether an API process does it or a runner."""

from app.errors import TooLargeError
from app.ledger import Ledger
from app.settings import Settings
from app.storage.database import Database
from app.usecases.serving import FACTOR_BYTES, FACTOR_COST, ModelCache, Served
from app.usecases.workloads import Allowance
from splk.table import Limits

FEWEST_CELLS = 10_000_000
CELL_BYTES = 16  # of memory, while a table is read
DRAWN_POINT_BYTES = 1000  # of memory: its set-up, and its part of the draws that are made at once
VALUES_A_POINT = 10  # of draws, at the limit on points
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
        points, nodes = settings.max_prediction_points, settings.max_map_nodes
        drawn_points = min(points, settings.request_memory_bytes // DRAWN_POINT_BYTES)
        self.direct_allowance = Allowance(points, drawn_points, VALUES_A_POINT * points, self.training_limits)
        self.job_allowance = Allowance(nodes, nodes, nodes, self.training_limits)
        self.must_be_brief = False

    def expect(self, served: Served, cost: int, *, joint: bool = False) -> None:
        """Give up a place for brief work that so many predictions would overstay. Factor the model if `joint`."""
        if must_factor := joint and not self.cache.is_factored(served):
            needed, limit = FACTOR_BYTES * served.rows, self.settings.request_memory_bytes
            if needed > limit:
                raise TooLargeError(
                    f"Areas, draws and covariances of a model of {served.rows:,} rows need up to {needed:,} bytes "
                    f"of memory, over the limit of {limit:,}. Have SPLK_REQUEST_MEMORY_BYTES raised."
                )
            cost += FACTOR_COST * served.rows
        if self.must_be_brief and cost * served.point_seconds > BRIEF_SECONDS:
            raise NotBriefError
        if must_factor:
            self.cache.factor(served)


def _limits(settings: Settings, rows: int) -> Limits:
    """Empty and repeated cells take next to no bytes in some formats, so cells have a limit of their own."""
    cells = min(
        max(FEWEST_CELLS, settings.max_upload_bytes // 4), settings.request_memory_bytes // CELL_BYTES
    )
    return Limits(bytes=settings.max_upload_bytes, rows=rows, cells=cells)

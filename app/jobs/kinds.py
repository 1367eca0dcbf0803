"""The kinds of job. The queue knows a job only by its kind and its id.

A job begins with its step `start`. Each step returns the steps that can run next, as lists of a name and
arguments, and each of those becomes a task. So nothing waits for a task, and a waiting job is only a row.
Any step may run twice. Of steps that run side by side, whichever finds all their results stored returns the
step that joins them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sqlalchemy as sa

from app.storage.database import Database
from app.usecases import fitting, jobs, mapping


@dataclass(frozen=True)
class JobKind:
    # From the database, the job's id, the cores and a task's seconds: the object whose methods are the steps.
    steps: Callable[[Database, str, int, float], object]
    is_small: Callable[[sa.Connection, str], bool]  # whether `start` is over in seconds on one core


KINDS = {
    jobs.TRAINING: JobKind(fitting.Fitting.of, fitting.is_small),
    jobs.MAPPING: JobKind(mapping.MapMaking.of, mapping.is_small),
}

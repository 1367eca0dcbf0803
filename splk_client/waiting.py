"""Following a job until it ends."""

import time
from collections.abc import Callable
from typing import TypeVar

from splk_client.resources import Map, Version

Progress = Callable[[float], object]
State = TypeVar("State", Version, Map)


def follow(
    look: Callable[[], State],
    failure: Callable[[State], Exception],
    progress: Progress | None,
    timeout: float | None,
) -> State:
    """The state once the job has succeeded. It is looked at often at first, when a delay would show most."""
    started, reported = time.monotonic(), None
    while True:
        state = look()
        if state.status in ("failed", "cancelled"):
            raise failure(state)
        if progress is not None and state.progress != reported:
            progress(reported := state.progress)
        if state.status == "succeeded":
            return state
        waited = time.monotonic() - started
        if timeout is not None and waited >= timeout:
            raise TimeoutError(f"Job {state.job_id} is still {state.status} after {timeout:g} s.")
        time.sleep(min(0.05 + waited / 20, 1.0))

"""A task: one step of a job, as the queue stores it and a compute process runs it."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Task:
    kind: str
    job_id: str
    step: str = "start"
    arguments: list[Any] = field(default_factory=list)

    @property
    def id(self) -> str:
        """The same for equal tasks, so that a step which runs twice queues its successors once."""
        digest = hashlib.sha256(json.dumps(self.arguments).encode()).hexdigest()
        return f"{self.job_id}-{self.step}-{digest[:16]}"

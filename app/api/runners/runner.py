"""A runner's life: it takes orders from the scheduler, one at a time."""

import os
import socket
import sys
import traceback
from importlib.abc import MetaPathFinder

from starlette.exceptions import HTTPException

from app.api.resources import NotBriefError, Resources
from app.api.runners import messages
from app.api.runners.link import LARGE
from app.errors import ServiceError
from app.ledger import Column, Ledger
from app.settings import Settings
from app.storage.database import Database
from splk_core import SplkError

NICENESS = 10


class _ImportCounter(MetaPathFinder):
    """Finds nothing, but tells the scheduler of each module that is looked for for the first time."""

    def __init__(self, setups: Column) -> None:
        self._setups = setups
        self._seen: set[str] = set()

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        self._setups.add(name not in self._seen)
        self._seen.add(name)


def take_orders(settings: Settings, ledger: Ledger, channel: socket.socket) -> None:
    os.nice(NICENESS)
    sys.meta_path.insert(0, _ImportCounter(ledger["setups"]))
    resources, working = Resources(settings, Database(settings.database_url), ledger), ledger["working"]
    while (order := messages.receive(channel))[1]:
        task, files = messages.unpack(order[1])
        resources.must_be_brief, mark = order[0] != LARGE, b"."
        working.set(1)
        try:
            outcome = task(resources)
        except NotBriefError:
            outcome, mark = None, LARGE
        except (ServiceError, SplkError, HTTPException, OSError, MemoryError) as error:
            outcome = error.with_traceback(None)
        except Exception:
            outcome = RuntimeError(f"In a runner: {traceback.format_exc()}")
        working.set(0)
        messages.send(channel, outcome, mark)
        del task, outcome
        for file in files:
            file.close()

"""A runner's life: it takes orders from the scheduler, one at a time."""

import os
import shutil
import socket
import tempfile
import traceback
from contextlib import suppress

from starlette.exceptions import HTTPException

from app.api.resources import Resources
from app.api.runners import messages
from app.errors import ServiceError
from app.ledger import Ledger
from app.settings import Settings
from app.storage.database import Database
from splk_core import SplkError

NICENESS = 10


def take_orders(settings: Settings, folder: str, ledger: Ledger, channel: socket.socket) -> None:
    """During a task, temporary files go in `folder`, so that the scheduler can clear up after a kill."""
    os.nice(NICENESS)
    resources = Resources(settings, Database(settings.database_url), ledger)
    outer = tempfile.tempdir
    while descriptors := messages.receive(channel)[1]:
        task, files = messages.unpack(descriptors)
        with suppress(OSError):  # A task that needs no file runs even so.
            os.mkdir(folder, 0o700)
            tempfile.tempdir = folder
        try:
            outcome = task(resources)
        except (ServiceError, SplkError, HTTPException, OSError, MemoryError) as error:
            outcome = error.with_traceback(None)
        except Exception:
            outcome = RuntimeError(f"In a runner: {traceback.format_exc()}")
        if tempfile.tempdir == folder:
            shutil.rmtree(folder, ignore_errors=True)
        tempfile.tempdir = outer
        messages.send(channel, outcome)
        del task, outcome
        for file in files:
            file.close()

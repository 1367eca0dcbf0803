"""Ending a process that would otherwise hang for lack of memory."""

import errno
import logging
import os
import queue
import sys
import threading

logger = logging.getLogger(__name__)


def exit_when_a_thread_starves() -> None:
    """`Thread.start` waits for ever on a thread that has a stack but no memory for its first call.

    The only sign is an unraisable MemoryError in that thread, where no Python function can run. So the hook
    is a built-in, and a thread that is already running acts on it. The exit status is ENOMEM.
    """
    reports: queue.SimpleQueue[sys.UnraisableHookArgs] = queue.SimpleQueue()

    def watch() -> None:
        while (report := reports.get()).exc_type is not MemoryError:
            sys.__unraisablehook__(report)
        try:
            logger.critical("Stopping: there is no memory to start a thread. Give this process more memory.")
        finally:
            os._exit(errno.ENOMEM)

    threading.Thread(target=watch, daemon=True).start()
    sys.unraisablehook = reports.put

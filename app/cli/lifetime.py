"""How a long-running command ends."""

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from app.errors import ServiceError
from app.logs import configure_logging

logger = logging.getLogger(__name__)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Unwind the block on SIGTERM as on Ctrl-C, then end the process."""
    configure_logging()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = 0
    try:
        yield
    except KeyboardInterrupt:
        logger.info("Stopped")
    except ServiceError as error:
        logger.error("%s", error)
        status = 1
    except BaseException:
        logger.exception("Stopped by an error")
        status = 1
    logging.shutdown()
    # An ordinary exit would wait for the threads of unfinished jobs, which another worker will resume.
    os._exit(status)

"""Migrate the database, then run the API and a worker."""

import argparse
import gc
import ipaddress
import logging
import socket
import threading
from contextlib import closing, nullcontext

from app.cli.lifetime import until_stopped
from app.errors import SetupError
from app.startup import importing

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (default: %(default)s)")
    parser.add_argument("--port", default=8000, type=int, help="port to listen on (default: %(default)s)")
    parser.add_argument("--no-worker", action="store_true", help="leave training to `splk worker` processes")


def run(arguments: argparse.Namespace) -> None:
    from app.settings import load_settings

    settings = load_settings()
    if not (_is_loopback(arguments.host) or settings.has_keys or settings.gateway_authenticates):
        raise SetupError(
            f"Without keys, anyone who reaches {arguments.host} could train and delete. Set SPLK_API_KEYS, "
            "or SPLK_GATEWAY_AUTHENTICATES=true if a gateway in front checks every request."
        )
    listener = _listen(arguments.host, arguments.port)

    with until_stopped():
        from app.api.server import STOP, WARM, Family, serve_until_stopped
        from app.starvation import exit_when_a_thread_starves

        exit_when_a_thread_starves()
        family = Family(settings, listener)  # first, so that it loads its libraries on another core meanwhile
        with importing():
            from app.jobs.queue import DbosQueue, migrate
            from app.jobs.worker import running_worker
            from app.storage.database import Database

        database = Database(settings.database_url)
        migrate(database)
        worker = nullcontext() if arguments.no_worker else running_worker(settings, database)
        with worker as worker_warm, closing(family):
            with importing():
                import pyarrow

                import splk_core
                from app.api.application import create_application
                from app.api.runners.link import Link

            application = create_application(
                settings, database, DbosQueue(database), family.ledger, Link(family.outbox)
            )

            def warm_up() -> None:
                pyarrow.array([0.0])  # Arrow's first use imports pandas.
                if worker_warm is not None:
                    worker_warm.wait()  # It fills the cache, so nothing is compiled twice.
                splk_core.warm_up()
                family.tell(WARM)
                gc.collect()
                gc.freeze()  # Full collections would walk every imported module's objects.
                family.await_all()
                application.state.service.warm.set()

            threading.Thread(target=warm_up, daemon=True).start()
            host = f"[{arguments.host}]" if ":" in arguments.host else arguments.host
            port = listener.getsockname()[1]
            logger.info("Serving on http://%s:%d (the console at /, API pages at /docs)", host, port)
            serve_until_stopped(application, settings, listener, lambda: family.tell(STOP))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _listen(host: str, port: int) -> socket.socket:
    """Done first, so that a taken port is reported at once, and early clients wait instead of failing."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise SetupError(
            f"Cannot listen on {host}:{port}: {error}. Choose another --host or --port."
        ) from None

"""Migrate the database, then run the API and a worker."""

import argparse
import ipaddress
import logging
import socket
from contextlib import nullcontext

from app.cli.lifetime import until_stopped
from app.errors import SetupError
from app.startup import importing

SHUTDOWN_SECONDS = 5
KEEP_ALIVE_SECONDS = 75  # longer than gateways keep theirs, so that they never reuse one that is closing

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
        with importing():
            from app.jobs.queue import DbosQueue, migrate
            from app.jobs.worker import running_worker
            from app.storage.database import Database

        database = Database(settings.database_url)
        migrate(database)
        with nullcontext() if arguments.no_worker else running_worker(settings, database) as worker_warm:
            # Imported only now, while the worker's compute process starts on another core.
            with importing():
                import uvicorn

                from app.api.application import create_application
                from app.api.protocol import BoundedProtocol

            application = create_application(settings, database, DbosQueue(database), worker_warm)
            config = uvicorn.Config(
                application,
                http=BoundedProtocol,
                log_config=None,
                access_log=False,
                server_header=False,
                ws="none",
                forwarded_allow_ips=settings.trusted_proxies,
                timeout_keep_alive=KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=SHUTDOWN_SECONDS,
            )
            host = f"[{arguments.host}]" if ":" in arguments.host else arguments.host
            port = listener.getsockname()[1]
            logger.info("Serving on http://%s:%d (the console at /, API pages at /docs)", host, port)
            uvicorn.Server(config).run([listener])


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

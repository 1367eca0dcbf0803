"""Train queued models, without serving the API."""

import argparse
import signal

from app.cli.lifetime import until_stopped
from app.startup import importing
from app.starvation import exit_when_a_thread_starves


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from app.jobs.queue import migrate
        from app.jobs.worker import running_worker
        from app.settings import load_settings
        from app.storage.database import Database

    settings = load_settings()
    database = Database(settings.database_url)
    with until_stopped():
        exit_when_a_thread_starves()
        migrate(database)
        with running_worker(settings, database):
            while True:
                signal.pause()

"""Create or upgrade the database's tables."""

import argparse
from contextlib import closing

from app.startup import importing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from app.jobs.queue import migrate
        from app.settings import load_settings
        from app.storage.database import Database

    database = Database(load_settings().database_url)
    with closing(database):
        migrate(database)
    print(f"{database.url.set(query={})} is up to date.")  # a query may hold the password

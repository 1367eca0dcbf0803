"""Write the folder examples/, which the manual's examples read."""

import argparse
import shutil
import sys
from pathlib import Path

from app.bundled import bundled_folder
from app.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The folder is made in the current one. No file is replaced."


def run(arguments: argparse.Namespace) -> None:
    folder = Path("examples")
    folder.mkdir(exist_ok=True)
    for source in sorted(bundled_folder("examples").iterdir()):
        if (copy := folder / source.name).exists():
            say([f"Kept {copy}, which was there already."], sys.stdout)
        else:
            shutil.copyfile(source, copy)
            say([f"Wrote {copy}."], sys.stdout)

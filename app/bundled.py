"""Where the repository's folders that ship with the package are found."""

from pathlib import Path
from typing import Literal


def bundled_folder(name: Literal["alembic", "examples"]) -> Path:
    """They lie beside `app`, in a wheel as in a checkout."""
    return Path(__file__).parents[1] / name

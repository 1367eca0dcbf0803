"""Starts the `splk` command and its child processes. Nothing here is for users to import.

The service's package is named `app`, as is much of its users' own code. So a wheel keeps it inside this folder, off
the import path, and only the service's own processes know it by that name.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path


def main() -> int:
    load_app()
    from app import cli

    return cli.main()


def load_app() -> None:
    """Make `app` mean the service in this process, whatever else on the path has that name."""
    here = Path(__file__).parent
    installed, checked_out = (folder / "app" / "__init__.py" for folder in (here, here.parent))
    spec = spec_from_file_location("app", installed if installed.exists() else checked_out)
    assert spec is not None
    assert spec.loader is not None
    sys.modules["app"] = package = module_from_spec(spec)
    spec.loader.exec_module(package)

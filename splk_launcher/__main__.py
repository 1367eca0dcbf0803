"""`python -m splk_launcher app.MODULE ARGUMENTS` does what `python -m app.MODULE ARGUMENTS` does in a checkout."""

import runpy
import sys

from splk_launcher import load_app

if __name__ == "__main__":
    load_app()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)

"""`python -m ifejax` is the `ifejax` command."""

import sys

from ifejax.cli import run

sys.exit(run())

"""`ifejax app`: the jobs at a fluorometer, in a web browser."""

import importlib.util
from pathlib import Path

from ifejax.errors import InputError, Problem


def app(
    *, port: int | None = None, no_browser: bool = False, workspace: Path | None = None
) -> None:
    """Open the jobs at a fluorometer in a web browser. Ctrl-C stops it.

    It listens on this computer alone, needs no network, and answers only to the address that it
    prints, which holds a token.

    Args:
        port: By default 8470, or any free one if that is taken.
        no_browser: Only print the address.
        workspace: The folder for the files that you add and for the results. By default,
            ifejax-workspace in your home folder.
    """
    if importlib.util.find_spec("nicegui") is None:
        mend = "Install it: pip install 'ifejax[app]'"
        raise InputError(Problem("", "The app needs NiceGUI.", mend))
    from ifejax.app.server import serve

    serve(workspace or Path.home() / "ifejax-workspace", port, opens_browser=not no_browser)

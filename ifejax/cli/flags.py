"""Flags that several commands share."""

from typing import Annotated

from cyclopts import Parameter

_OVERWRITE = "Replace an earlier result in that folder. Files that you added or changed are kept."
Overwrite = Annotated[bool, Parameter(help=_OVERWRITE)]

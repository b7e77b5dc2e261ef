"""The worked examples that ship with the package: the repository's folder `fits`."""

import shutil
from pathlib import Path

# A wheel holds a copy, and a checkout the folder itself.
_PACKAGE = Path(__file__).parents[1]
_PLACES = _PACKAGE / "examples", _PACKAGE.parent / "fits"
EXAMPLES = next(filter(Path.is_dir, _PLACES), _PLACES[0])
_LEFT_BY_RUNS = {"result", "__pycache__"}


def copy_examples(out: Path) -> list[Path]:
    """Copy the files that `out` lacks, and return their new paths. None is ever replaced."""
    shipped = [file.relative_to(EXAMPLES) for file in EXAMPLES.rglob("*") if file.is_file()]
    missing = [x for x in shipped if not _LEFT_BY_RUNS & set(x.parts) and not (out / x).exists()]
    for name in missing:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(EXAMPLES / name, out / name)
    return [out / name for name in missing]

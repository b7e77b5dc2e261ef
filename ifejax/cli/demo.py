"""`ifejax demo`."""

import tempfile
from pathlib import Path

from ifejax.inference.fitting import fit
from ifejax.io.bundle import input_files
from ifejax.io.example import write_example
from ifejax.io.folder import check_destination, provenance, result_folder
from ifejax.io.project_file import load
from ifejax.io.results import write_result


def demo(*, out: Path = Path("demo"), overwrite: bool = False, seed: int = 0) -> int:
    """Make a synthetic example project, fit its spectra and decays together, and write the report.

    Parameters
    ----------
    out
        A new folder for the project and its results.
    overwrite
        Replace an earlier result in that folder.
    seed
        The seed of the synthetic noise.
    """
    check_destination(out, overwrite)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "project.toml"
        truth = write_example(source, seed)
        result = fit(load(source), progress=True)
        record = provenance("demo", input_files(source), seed)
        with result_folder(out, overwrite, record) as folder:
            write_result(result, folder, record, source, truth)
    print(f"The data are synthetic. {result._summary(truth)}\n")
    print(f"Project to copy: {out / 'project.toml'}\nReport: {out / 'report.html'}")
    return 0 if result.converged else 1

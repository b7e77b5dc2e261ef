"""`ifejax examples`."""

from pathlib import Path

from ifejax.workflows.examples import copy_examples


def examples(*, out: Path = Path("fits")) -> None:
    """Copy the manual's worked examples, with their synthetic data, into a folder.

    Args:
        out: The folder. Files that it already has are left as they are.
    """
    copied = len(copy_examples(out))
    done = f"Copied {copied} file{'s' * (copied != 1)} into {out}."
    print(done if copied else f"{out} already has all the examples.", end=" ")
    print(f"{out / 'README.md'} lists them.")

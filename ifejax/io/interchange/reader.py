"""Reading a material from either format."""

import codecs
import contextlib
import json
import os
import re
from pathlib import Path

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.interchange.gdml_reader import read_gdml
from ifejax.io.interchange.imported import ImportedMaterial
from ifejax.io.interchange.limits import MAX_BYTES, enforce
from ifejax.io.interchange.ratpac_reader import read_ratpac

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{,200}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
# Python has these as codecs, but they are escapes and not character sets.
_ESCAPES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")


def read_material(path: str | os.PathLike[str], material: str | None = None) -> ImportedMaterial:
    """Reads the optics of a GDML material or of a RAT-PAC `OPTICS` table as a medium.

    Args:
        path: a GDML or a `.ratdb` file. Its content says which it is.
        material: the material's name. By default, the only one in the file that emits light.

    Returns:
        The medium, the component that a particle excites, the light yield, and notes on what was
        left out or approximated.

    Raises:
        InputError: the file cannot be read or is past a limit, or the material is not known, not
            whole, or defined in two ways.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("water.ratdb").write_text('''{
        ...     name: "OPTICS", index: "water", PROPERTY_LIST: ["RINDEX", "ABSLENGTH"],
        ...     RINDEX_option: "wavelength", RINDEX_value1: [300, 600], RINDEX_value2: [1.33, 1.33],
        ...     ABSLENGTH_option: "wavelength",
        ...     ABSLENGTH_value1: [300, 600], ABSLENGTH_value2: [2e4, 2e4],
        ... }''')
        >>> water = ife.read_material("water.ratdb")
        >>> water.name, float(water.medium.attenuation[0])
        ('water', 0.0005)
    """
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        what = f"it cannot be read ({error.strerror})."
        raise InputError(Problem(str(path), what, "Check its path.", "missing")) from None
    try:
        enforce(len(content), MAX_BYTES, "bytes")
        text = _decoded(content)
        first = text.lstrip()[:1]
        is_named_gdml = Path(path).suffix.lower() in (".gdml", ".xml")
        is_gdml = first == "<" or (is_named_gdml and first not in ("{", "[", "/"))
        with np.errstate(over="raise"):
            return read_gdml(text, material) if is_gdml else read_ratpac(text, material)
    except FloatingPointError:
        what = "one of its numbers is too large or too small to compute with."
        raise InputError(Problem("", what, "Check the exponents."), source=str(path)) from None
    except InputError as error:
        raise InputError(*error.problems, source=str(path)) from None


def _decoded(content: bytes) -> str:
    """The text, in the encoding that its XML declaration or else its first bytes show."""
    declaration = _DECLARED_ENCODING.match(content)
    if declaration:
        with contextlib.suppress(LookupError, UnicodeError):
            encoding = codecs.lookup(declaration[1].decode()).name
            # A file often keeps its claim of UTF-16 when it is saved as something else.
            if encoding not in _ESCAPES and b"<?xml ".decode(encoding) == "<?xml ":
                return content.decode(encoding)
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeError:
        # The syntax is ASCII, and Latin-1 keeps names apart that differ in any byte.
        return content.removeprefix(codecs.BOM_UTF8).decode("latin-1")

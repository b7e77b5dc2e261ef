"""Typeset the manual's equations as MathML, so that the site needs no script from elsewhere."""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor

EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


class MathML(Postprocessor):
    """Typeset the equations that arithmatex has marked."""

    def run(self, text: str) -> str:
        return EQUATION.sub(_typeset, text)


def _typeset(equation: re.Match[str]) -> str:
    display = "block" if equation[1] == "div" else "inline"
    return convert(html.unescape(equation[2]), display=display)


class Equations(Extension):
    """The extension that mkdocs.yml names."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.postprocessors.register(MathML(md), "mathml", 0)  # after all others

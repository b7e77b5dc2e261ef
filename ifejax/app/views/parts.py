"""What all pages are made of. Text is never taken for markup, so a user's text stays text."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from nicegui import ui
from nicegui.elements.mixins.text_element import TextElement

import ifejax
from ifejax.app.jobs import JOBS


@contextlib.contextmanager
def frame(title: str, current: str = "") -> Iterator[None]:
    """The bar of jobs, above a page's own content."""
    ui.add_head_html(f'<link rel="stylesheet" href="/static/app.css?{ifejax.__version__}">')
    ui.add_head_html(f'<script src="/static/app.js?{ifejax.__version__}"></script>')
    cookie = ui.context.client.request.cookies.get("ifejax-dark", "")
    dark = ui.dark_mode({"0": False, "1": True}.get(cookie))
    with ui.element("nav"):
        ui.link("ifejax", "/")
        for job in JOBS.values():
            link = ui.link(job.title, f"/job/{job.command}")
            link.props("aria-current=page" * (job.command == current))
        ui.link("Earlier runs", "/#runs")
        ui.space()
        icon_button("◐", "Switch between light and dark").on(
            "click",
            lambda event: dark.set_value(event.args),
            js_handler="() => emit(ifejax.switchColours())",
        )
    with ui.element("main"):
        text("h1", title)
        yield


def text(tag: str, content: str) -> TextElement:
    return TextElement(tag=tag, text=content)


def block(classes: str = "") -> ui.element:
    return ui.element("div").classes(classes)


def hint(content: str) -> None:
    if content:
        ui.label(content).classes("hint")


def labelled(element: Any, label: str) -> Any:
    """Name an element for a screen reader. `props` as a call would parse the text."""
    element.props["aria-label"] = label
    return element


def button(
    label: str, action: Callable[..., Any] | None = None, look: str = "outline"
) -> ui.button:
    return labelled(ui.button(label, on_click=action).props(look), label)


def icon_button(sign: str, label: str, action: Callable[..., Any] | None = None) -> ui.element:
    element = text("button", sign).classes("sign")
    element.props["title"] = label
    return labelled(element.on("click", action) if action else element, label)


def link_button(label: str, address: str, look: str = "outline") -> ui.button:
    element = button(label, look=look)
    element.props["href"] = address
    return element


def box(level: str, heading: str, lines: Iterable[str]) -> None:
    """Some messages in the colour of a verdict's level, if there are any."""
    if lines := list(dict.fromkeys(lines)):
        with block(f"box {level}"):
            text("strong", heading)
            for line in lines:
                ui.label(line)


def text_table(
    rows: Sequence[Sequence[str]],
    links: Sequence[str] = (),
    levels: Sequence[str] = (),
    ends_in_prose: bool = False,
) -> None:
    """As a report's `Table`, with the header first."""
    header, *body = rows
    with block("scroll"), ui.element("table"):
        with ui.element("tr"):
            for cell in header:
                text("th", cell)
        for index, (first, *others) in enumerate(body):
            with ui.element("tr").classes(levels[index] if levels else ""):
                with ui.element("td"):
                    ui.link(first, links[index]) if links and links[index] else ui.label(first)
                cells = [text("td", cell) for cell in others]
                if ends_in_prose:
                    cells[-1].classes("prose")

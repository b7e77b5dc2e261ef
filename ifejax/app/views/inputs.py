"""The input for each kind of field."""

import html
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from nicegui import ui

from ifejax.app.fields import FILES, Field
from ifejax.app.views.editor import Editor
from ifejax.app.views.parts import block, button, hint, icon_button, labelled

_LOOK = "dense outlined stack-label hide-bottom-space"
_ENDS = {2: ("From", "To"), 3: ("x", "y", "z")}
_SEND_VALUE = "(event) => emit(event.target.value)"
_SHORT_LIST = 14  # a longer one can be filtered by typing


def field_input(editor: Editor, field: Field, values: dict[str, Any], owner: str = "") -> None:
    """The input for `values[field.key]`, with its help. `owner` is the file whose key it is."""

    def change(value: Any) -> None:
        values[field.key] = value
        editor.changed(field.key)

    value = values.get(field.key) or ""
    label = f"{field.label} of {owner}" if owner else field.label
    with block("field"):
        if field.count > 1:
            draw = partial(_numbers, editor, field, values, label)
            editor.part(lambda: (len(values.get(field.key) or "1"), editor.drags))(draw)
        elif not field.count:
            ui.checkbox(field.label, value=bool(value), on_change=lambda x: change(x.value))
        elif field.choices:
            # An empty value leaves the flag out, which an instrument's own default needs.
            empty = {"": f"{field.default} (default)" if field.default else "—"}
            options = empty | {x: file_label(x) if field.key in FILES else x for x in field.choices}
            labelled(choice(options, value, change, field.label), label)
        else:
            labelled(entry(value, change, field.label, field.default), label)
        if not owner:
            editor.show_errors(field.key)
        hint(field.help)


def file_label(name: str) -> str:
    """With the file's own name first, since a narrow box cuts off the end."""
    folder, _, file = name.rpartition("/")
    return f"{file} in {folder}" if folder else file


def _numbers(editor: Editor, field: Field, values: dict[str, Any], label: str) -> None:
    """A range or a size, or a list of ranges."""
    lines = values.get(field.key) or [[""] * field.count]
    defaults = field.default.split() or [""] * field.count

    def keep(kept: list[list[str]]) -> None:
        values[field.key] = kept
        editor.changed(field.key)

    def change(line: int, end: int, value: str) -> None:
        lines[line][end] = value
        keep(lines)

    def remove(line: int) -> None:
        editor.drags += 1  # the last line is emptied, which leaves as many
        keep(lines[:line] + lines[line + 1 :])

    ui.label(field.label)
    for line, ends in enumerate(lines):
        name = f"{label} {line + 1}" if field.repeats else label
        with block("line"):
            for end, word in enumerate(_ENDS[field.count]):
                box = entry(ends[end], partial(change, line, end), word, defaults[end])
                labelled(box, f"{name}, {word.lower()}")
            if field.repeats:
                icon_button("×", f"Remove {name}", partial(remove, line))
    if field.repeats:
        empty = [""] * field.count
        button(f"Add a {field.name.lower()}", lambda: keep([*lines, empty]), "flat dense")


def entry(
    value: str, change: Callable[[str], None], label: str | None = None, default: str = ""
) -> ui.input:
    """A box for text. The default shows in grey while it is empty."""
    box = ui.input(label, value=value, placeholder=default, on_change=lambda x: change(x.value))
    return box.props(_LOOK)


def choice(
    options: Mapping[str, str], value: Any, change: Callable[[Any], None], label: str | None = None
) -> ui.select:
    """A list to pick from, by the values' labels. With a list for `value`, several can be."""
    is_multiple = isinstance(value, list)
    # A value that is no longer on offer still goes into the command, so it must show.
    options = {**options} | {x: x for x in (value if is_multiple else [value]) if x not in options}
    return ui.select(
        options,
        label=label,
        value=value,
        multiple=is_multiple,
        with_input=len(options) > _SHORT_LIST,
        on_change=lambda x: change(x.value or ([] if is_multiple else "")),
    ).props(f"{_LOOK} options-dense")


# The browser's own controls, for lists and tables. NiceGUI renders the whole page at each change,
# which with hundreds of its own inputs would take a second for each keystroke.


def plain_entry(value: str, change: Callable[[str], None]) -> ui.element:
    box = ui.element("input").classes("plain")
    box.props["defaultValue"] = value
    return box.on("input", lambda x: change(x.args), js_handler=_SEND_VALUE)


def plain_choice(
    options: Mapping[str, str], value: str, change: Callable[[str], None]
) -> ui.element:
    options = {value: value} | {**options} if value not in options else options
    box = ui.element("select").classes("plain")
    box.props["innerHTML"] = "".join(
        f'<option value="{html.escape(key)}"{" selected" * (key == value)}>{html.escape(label)}'
        for key, label in options.items()
    )
    return box.on("change", lambda x: change(x.args), js_handler=_SEND_VALUE)

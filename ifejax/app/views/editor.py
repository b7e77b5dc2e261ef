"""A form on one page, and the inputs that change it."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from nicegui import ui

from ifejax.app.fields import Field
from ifejax.app.form import Form
from ifejax.app.views.parts import block, button, hint, icon_button, labelled
from ifejax.app.wording import placed
from ifejax.app.workspace import Workspace
from ifejax.errors import Problem

Draw = Callable[["Editor"], None]
_LOOK = "dense outlined stack-label hide-bottom-space"
_ENDS = {2: ("From", "To"), 3: ("x", "y", "z")}
_SHORT_LIST = 12  # a longer one can be filtered by typing


class Editor:
    """Each page has its own copy of the form, so that it runs what it shows.

    Attributes:
        shown: the file that is plotted.
        errors: the messages of the last run, by the key of the field where they stand.
        watchers: called after each keystroke, by the name of the part that has set them.
    """

    def __init__(self, workspace: Workspace, form: Form) -> None:
        self.workspace = workspace
        self.form = form
        self.shown = ""
        self.errors: dict[str, list[str]] = {}
        self.watchers: dict[str, Callable[[], None]] = {}
        self._client = ui.context.client
        self._parts: dict[Draw, ui.element] = {}
        self._error_labels: dict[str, ui.element] = {}
        self._open: set[str] = set()

    def part(self, draw: Draw, classes: str = "") -> None:
        """Draw a part of the page, now and whenever the form is rearranged."""
        with block(classes) as self._parts[draw]:
            draw(self)

    def redraw(self, *parts: Draw) -> None:
        """Keep the form, and draw these parts again, or else all."""
        self.form.save(self.workspace)
        for draw in parts or self._parts:
            with self._parts[draw].clear():
                draw(self)
        self._client.run_javascript("setTimeout(() => ifejax.refocus(), 50)")

    def edited(self, key: str) -> None:
        """After a change that moves nothing on the page."""
        self.form.save(self.workspace)
        if self.errors.pop(key, None) and key in self._error_labels:
            self._error_labels[key].clear()
        for watch in self.watchers.values():
            watch()

    def blame(self, problems: Iterable[Problem]) -> None:
        """Put each problem beside its field, in place of the earlier ones."""
        had_errors = bool(self.errors)
        self.errors = {}
        for problem in problems:
            key, message = placed(self.form, problem)
            self.errors.setdefault(key, []).append(message)
        if self.errors or had_errors:
            self.redraw()
            self._client.run_javascript("setTimeout(() => ifejax.showError(), 400)")

    def show_errors(self, key: str) -> None:
        with block("contents") as self._error_labels[key]:
            for message in self.errors.get(key, ()):
                ui.label(message).classes("error").props("role=alert")

    def fold(self, title: str, fields: Iterable[Field] = (), is_set: bool = False) -> ui.expansion:
        """A part that opens. It is open if one of its fields has a value or an error."""
        is_set |= any(self.form.given(x) or x.key in self.errors for x in fields)
        return ui.expansion(
            title,
            value=is_set or title in self._open,
            on_value_change=lambda x: (self._open.add if x.value else self._open.discard)(title),
        ).props("switch-toggle-side dense")

    def field(self, field: Field, values: dict[str, Any], owner: str = "") -> None:
        """The input for `values[field.key]`, with its help. `owner` is the file whose key it is."""

        def change(value: Any) -> None:
            values[field.key] = value
            self.redraw() if field.key == "cell" else self.edited(field.key)

        value = values.get(field.key)
        label = f"{field.label} of {owner}" if owner else field.label
        with block("field"):
            if field.count > 1:
                self._ranges(field, values, label)
            elif not field.count:
                ui.checkbox(field.label, value=bool(value), on_change=lambda x: change(x.value))
            elif field.choices:
                options = {"": field.default or "—"} | {
                    x: x for x in field.choices if x != field.default
                }
                labelled(choice(options, value or "", change, field.label), label)
            else:
                labelled(entry(value or "", change, field.label, field.default), label)
            if not owner:
                self.show_errors(field.key)
            hint(field.help)

    def _ranges(self, field: Field, values: dict[str, Any], label: str) -> None:
        lines = values.get(field.key) or [[""] * field.count]
        defaults = field.default.split() or [""] * field.count

        def change(line: int, end: int, value: str) -> None:
            lines[line][end] = value
            values[field.key] = lines
            self.edited(field.key)

        def rearrange(kept: list[list[str]]) -> None:
            values[field.key] = kept
            self.redraw()

        ui.label(field.label)
        for line, ends in enumerate(lines):
            name = f"{label} {line + 1}" if field.repeats else label
            with block("line"):
                for end, word in enumerate(_ENDS[field.count]):
                    box = entry(ends[end], partial(change, line, end), word, defaults[end])
                    labelled(box, f"{name}, {word.lower()}")
                if field.repeats:
                    others = lines[:line] + lines[line + 1 :]
                    icon_button("close", f"Remove {name}", partial(rearrange, others))
        if field.repeats:
            more = [*lines, [""] * field.count]
            button(f"Add a {field.name.lower()}", partial(rearrange, more), "flat dense")


def entry(
    value: str, change: Callable[[str], None], label: str | None = None, default: str = ""
) -> ui.input:
    """A box for text. The default shows in grey while it is empty."""
    return ui.input(
        label, value=value, placeholder=default, on_change=lambda x: change(x.value or "")
    ).props(_LOOK)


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
        with_input=len(options) > _SHORT_LIST and not is_multiple,
        on_change=lambda x: change(x.value or ([] if is_multiple else "")),
    ).props(f"{_LOOK} options-dense")

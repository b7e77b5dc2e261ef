"""A form on one page, which draws again only those of its parts that have changed."""

import dataclasses
from collections.abc import Callable, Iterable

from nicegui import ui

from ifejax.app.fields import Field
from ifejax.app.form import Form
from ifejax.app.views.parts import block
from ifejax.app.wording import placed
from ifejax.app.workspace import Workspace
from ifejax.errors import Problem


@dataclasses.dataclass
class _Part:
    container: ui.element
    draw: Callable[[], object]
    state: Callable[[], object]
    drawn: str  # the state when it was last drawn


class Editor:
    """Each page has its own copy of the form, so that it runs what it shows.

    Attributes:
        shown: the file that is plotted.
        errors: the messages of the last run, by the key of the field where they stand.
        forms: how often the whole form has been replaced.
        proposals: how often the page itself has moved files between rows and fields.
        drags: how often a range has been set in the plot.
    """

    def __init__(self, workspace: Workspace, form: Form) -> None:
        self.workspace = workspace
        self.form = form
        self.shown = ""
        self.errors: dict[str, list[str]] = {}
        self.forms = 0
        self.proposals = 0
        self.drags = 0
        self._client = ui.context.client
        self._parts: list[_Part] = []
        self._folds: list[tuple[ui.expansion, set[str]]] = []

    def part(self, state: Callable[[], object], classes: str = "contents") -> Callable[..., None]:
        """A decorator that draws a part now, and again whenever its state has changed.

        What is being typed into a part must not be in its state, or keystrokes would be lost.
        """

        def add(draw: Callable[[], object]) -> None:
            part = _Part(block(classes), draw, state, repr(state()))
            self._parts.append(part)  # before those inside it
            with part.container:
                draw()

        return add

    def changed(self, key: str = "") -> None:
        """Keep the form and bring the page up to date. The error of the field `key` goes."""
        if key:
            self.errors.pop(key, None)
        self.form.save(self.workspace)
        for part in [*self._parts]:
            if not part.container.is_deleted and (state := repr(part.state())) != part.drawn:
                part.drawn = state
                with part.container.clear():
                    part.draw()
        self._parts = [part for part in self._parts if not part.container.is_deleted]
        self._client.run_javascript("ifejax.refocus()")

    def regrouped(self, key: str = "") -> None:
        """As `changed`, after files have been added or have changed their roles."""
        self.proposals += 1
        self.changed(key)

    def replace(self, form: Form) -> None:
        """Show another form, or the same with new files."""
        self.forms += form is not self.form
        self.form = form
        self.errors = {}
        self.regrouped()

    def blame(self, problems: Iterable[Problem]) -> None:
        """Put each problem beside its field, in place of the earlier ones."""
        self.errors = {}
        for problem in problems:
            key, message = placed(self.form, problem)
            self.errors.setdefault(key, []).append(message)
        self.changed()
        self.reveal(self.errors)
        self._client.run_javascript("ifejax.showError()")

    def show_errors(self, key: str) -> None:
        @self.part(lambda: self.errors.get(key))
        def _() -> None:
            for message in self.errors.get(key, ()):
                ui.label(message).classes("error").props("role=alert")

    def fold(self, title: str, fields: Iterable[Field], is_set: bool) -> ui.expansion:
        """A part that opens. It starts open if something in it `is_set`."""
        fold = ui.expansion(title, value=is_set).props("switch-toggle-side dense")
        self._folds = [(own, keys) for own, keys in self._folds if not own.is_deleted]
        self._folds.append((fold, {field.key for field in fields}))
        return fold

    def reveal(self, keys: Iterable[str]) -> None:
        """Open the folds that hold these fields."""
        for fold, own in self._folds:
            if own.intersection(keys) and not fold.is_deleted:
                fold.open()

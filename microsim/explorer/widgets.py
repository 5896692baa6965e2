"""The small pieces from which both sides of the explorer's page are built.

In Solara, calling one of these within a component adds it to the page at that point.
"""

from collections.abc import Callable

import solara


def Heading(text: str, tag: str = "h2") -> None:
    solara.v.Html(tag=tag, children=[text])


def Note(text: str) -> None:
    """A remark in small grey type. An empty one adds nothing."""
    if text:
        solara.Text(text, classes=["note"])


@solara.component
def TextBox(label: str, value: str, on_value: Callable[[str], None]) -> None:
    """A box that reports its text when the user presses Enter or leaves it.

    Unlike `solara.InputText`, it keeps half-typed text when the page is drawn again.
    """
    text = solara.use_reactive(value)  # This follows `value` only when `value` changes.

    def finish(*_event: object) -> None:
        if text.value != value:
            on_value(text.value)

    with solara.v.Html(tag="label", class_="box"):  # The field's own label would not wrap.
        solara.Text(label)
        box = solara.v.TextField(v_model=text.value, on_v_model=text.set, density="compact")
    solara.v.use_event(box, "focusout", finish)
    solara.v.use_event(box, "keyup.enter", finish)

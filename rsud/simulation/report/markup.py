"""HTML and SVG as a tree, so that text can only ever be text."""

from xml.etree.ElementTree import Element

Child = Element | str | None


def tag(selector: str, *children: Child, **attributes: object) -> Element:
    """`tag("p.note.wide", "text", aria_label=...)` has two classes. None is left out."""
    name, *classes = selector.split(".")
    element = Element(name, {key.replace("_", "-"): _text(value) for key, value in attributes.items()})
    if classes:
        element.set("class", " ".join(classes))
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + child
        elif child:
            element.text = (element.text or "") + child
    return element


def table(header: list[str], rows: list[Element]) -> Element:
    """It scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in header)))
    return tag("div.scroll", tag("table", head, tag("tbody", *rows)))


def row(name: Child, *cells: Child) -> Element:
    return tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))


def key(*entries: tuple[Element, str]) -> Element:
    """A legend: each symbol is drawn around 0, 0."""
    items = (tag("li", tag("svg", symbol, viewBox="-9 -9 18 18"), words) for symbol, words in entries)
    return tag("ul.key", *items)


def _text(value: object) -> str:
    return f"{round(value, 1):g}" if isinstance(value, float) else str(value)

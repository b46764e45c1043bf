"""Put each notebook's figure into the link that leads to it from the gallery."""

from docutils import nodes
from sphinx.application import Sphinx


def _add_thumbnails(app: Sphinx, page: nodes.document, name: str) -> None:
    if name != "gallery/index":
        return
    for item in page.findall(nodes.list_item):
        link = item.next_node(nodes.reference)
        notebook = app.env.get_doctree(f"gallery/{link['refuri'].removesuffix('.html')}")
        # A notebook that was not executed has no figure.
        if figure := notebook.next_node(nodes.image):
            link.insert(0, nodes.image(uri=figure["uri"], candidates=figure["candidates"], alt=""))


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _add_thumbnails)

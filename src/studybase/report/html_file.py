"""report.html: one file, with no script and nothing to fetch."""

import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from studybase.report.document import Figure, Publication


def write_page(publication: Publication, figures: Path, path: Path) -> None:
    templates = Environment(
        loader=PackageLoader("studybase.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pictures = {
        block.name: _inline((figures / f"{block.name}.svg").read_text(encoding="utf-8"))
        for block in publication.blocks
        if isinstance(block, Figure)
    }
    page = templates.get_template("report.html").render(dict(publication), pictures=pictures)
    path.write_text(page, encoding="utf-8")


def _inline(svg: str) -> Markup:
    """matplotlib has escaped the text. Its ids would repeat from one figure to the next."""
    view = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = re.sub(r'<g id="[^"]*"', "<g", svg.partition("</metadata>")[2])
    return Markup(f"<svg {view}>{body}")

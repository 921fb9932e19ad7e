"""report.docx: the same blocks as the page, with real tables that can go into a manuscript."""

import struct
from pathlib import Path
from xml.sax.saxutils import escape

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from studybase.report.document import Figure, Heading, Paragraph, Publication, Row, TableBlock
from studybase.report.docx_columns import CELL_MARGIN, INDENT, TABLE_SIZE, Columns, column_layout

PAGE, MARGIN = (210, 297), 20  # mm
TEXT_WIDTH = Mm(PAGE[0] - 2 * MARGIN)
WIDEST, TALLEST = Mm(140), Mm(225)  # of a figure
SHORT_TABLE = 22  # rows that stay on one page
STYLES = {
    "body": "Normal",
    "lead": "Lead",
    "warning": "Normal",
    "note": "Note",
    "reference": "Note",
}


def write_word(publication: Publication, figures: Path, path: Path) -> None:
    document = _blank(publication.title)
    document.add_paragraph(publication.title, "Title")
    document.add_paragraph(publication.subtitle, "Note")
    for block in publication.blocks:
        if isinstance(block, Heading):
            document.add_paragraph(block.text, f"Heading {block.level - 1}")
        elif isinstance(block, Paragraph):
            paragraph = document.add_paragraph(style=STYLES[block.style])
            if block.style == "warning":
                paragraph.add_run("Warning. ").bold = True
            paragraph.add_run(block.text + "".join(f" [{code}]" for code in block.codes))
        elif isinstance(block, TableBlock):
            caption = document.add_paragraph(block.caption, "Caption")
            document.add_paragraph(block.footnote, "Note")
            caption._p.addnext(parse_xml(_table(block)))
        else:
            _add_figure(document, block, figures / f"{block.name}.png")
    with path.open("wb") as file:
        document.save(file)


def _blank(title: str) -> Document:
    document = docx.Document()
    properties, section, styles = document.core_properties, document.sections[0], document.styles
    properties.title, properties.author, properties.comments = title[:255], "", ""
    section.page_width, section.page_height = map(Mm, PAGE)
    section.left_margin = section.right_margin = Mm(MARGIN)
    section.top_margin = section.bottom_margin = Mm(MARGIN)
    for name in ("Lead", "Note", "Table Text"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    styles["Normal"].font.name = "Calibri"
    for name, size, before, after in (
        ("Normal", 10, 0, 6),
        ("Title", 20, 0, 6),
        ("Heading 1", 14, 14, 4),
        ("Heading 2", 11.5, 10, 2),
        ("Caption", 10, 4, 3),
        ("Lead", 12, 6, 9),
        ("Note", 8.5, 2, 5),
        ("Table Text", TABLE_SIZE, 0.5, 0.5),
    ):
        style, spacing = styles[name], styles[name].paragraph_format
        style.font.size, style.font.color.rgb = Pt(size), RGBColor(0, 0, 0)
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    styles["Caption"].paragraph_format.keep_with_next = True
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    number = f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
    footer._p.append(parse_xml(number))
    return document


def _add_figure(document: Document, figure: Figure, picture: Path) -> None:
    width, height = struct.unpack(">II", picture.read_bytes()[16:24])
    paragraph = document.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    fitted = min(int(WIDEST), TALLEST * width // height)
    shape = paragraph.add_run().add_picture(str(picture), width=fitted)
    shape._inline.docPr.set("descr", figure.caption)
    document.add_paragraph(figure.caption, "Note")


def _table(table: TableBlock) -> str:
    """As XML, since python-docx takes time quadratic in a table's size."""
    layout, is_short = column_layout(table, TEXT_WIDTH.twips), len(table.rows) <= SHORT_TABLE
    widths = layout.widths
    rules = "".join(f'<w:{side} w:val="single" w:sz="8"/>' for side in ("top", "bottom"))
    margins = "".join(f'<w:{side} w:w="{CELL_MARGIN}" w:type="dxa"/>' for side in ("left", "right"))
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    rows = [_row(table, Row(cells=table.header), layout, is_header=True, stays=True)]
    # A heading stays with its rows, and the last row with the footnote.
    rows += [
        _row(table, row, layout, False, is_short or row.style == "group" or row is table.rows[-1])
        for row in table.rows
    ]
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f'<w:tblBorders>{rules}</w:tblBorders><w:tblLayout w:type="fixed"/>'
        f"<w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>"
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _row(table: TableBlock, row: Row, columns: Columns, is_header: bool, stays: bool) -> str:
    widths, cells = columns.widths, []
    size = f'<w:sz w:val="{int(2 * columns.size)}"/>' if columns.size < TABLE_SIZE else ""
    for index, text in enumerate(row.cells):
        cell = f'<w:tcW w:w="{sum(widths) if row.spans else widths[index]}" w:type="dxa"/>'
        if row.spans:
            cell += f'<w:gridSpan w:val="{len(widths)}"/>'
        if is_header:
            cell += '<w:tcBorders><w:bottom w:val="single" w:sz="4"/></w:tcBorders>'
            cell += '<w:vAlign w:val="bottom"/>'
        layout = '<w:pStyle w:val="TableText"/>' + ("<w:keepNext/>" if stays else "")
        if row.style in ("level", "remark") and index == 0:
            layout += f'<w:ind w:left="{INDENT}"/>'
        if index >= table.text_columns:
            layout += '<w:jc w:val="right"/>'
        is_bold = is_header or (row.style in ("group", "number") and index == 0)
        lines = (f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in text.split("\n"))
        run = f"<w:rPr>{'<w:b/>' if is_bold else ''}{size}</w:rPr>" + "<w:br/>".join(lines)
        paragraph = f"<w:p><w:pPr>{layout}</w:pPr><w:r>{run}</w:r></w:p>"
        cells.append(f"<w:tc><w:tcPr>{cell}</w:tcPr>{paragraph}</w:tc>")
    properties = "<w:cantSplit/>" + ("<w:tblHeader/>" if is_header else "")
    return f"<w:tr><w:trPr>{properties}</w:trPr>{''.join(cells)}</w:tr>"

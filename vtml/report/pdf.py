"""A test's report as a PDF file: two A4 pages, and the appendix on request."""

from __future__ import annotations

import io
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

import matplotlib
from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.pdfgen.pathobject import PDFPathObject

from vtml.recording import Recording
from vtml.report import shapes
from vtml.report.handout import DISCLAIMER, Block, Handout, Illustration, Prose, compose
from vtml.report.options import ReportOptions
from vtml.report.summary import Table
from vtml.result import Result

__all__ = ["render_pdf"]

_MARGIN = 40
_WIDTH, _HEIGHT = A4[0] - 2 * _MARGIN, A4[1] - 2 * _MARGIN
_LOGO_SIZE = (150, 44)
_REGULAR, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
# Every PDF reader supplies these. Chinese has most ideographs; the others have kana and hangul.
_CHINESE, _JAPANESE, _KOREAN = "STSong-Light", "HeiseiKakuGo-W5", "HYGothic-Medium"
_QUIET, _RULE = HexColor("#595959"), HexColor("#cccccc")


def _style(size: float, font: str = _REGULAR, **more: Any) -> ParagraphStyle:
    return ParagraphStyle("", fontName=font, fontSize=size, leading=1.3 * size, **more)


_STYLES = {
    "title": _style(15, _BOLD),
    "lab": _style(10.5, _BOLD, textColor=_QUIET, spaceAfter=3),
    "details": _style(9, textColor=_QUIET, spaceBefore=2),
    "heading": _style(10.5, _BOLD, spaceBefore=11, spaceAfter=3, keepWithNext=True),
    "plain": _style(8.5, spaceAfter=3),
    "note": _style(7.2, textColor=_QUIET, spaceBefore=3),
    "flag": _style(8.5, backColor=HexColor("#fff3d6"), borderPadding=3, spaceBefore=8, spaceAfter=4),
    "signature": _style(9, _BOLD),
    "cell": _style(8.5),
    "header": _style(8.5, _BOLD),
    "dense cell": _style(6.3),
    "dense header": _style(6.3, _BOLD),
}


def render_pdf(recording: Recording, result: Result, options: ReportOptions | None = None) -> bytes:
    """Return the report of one test, with the same content as `render_page`."""
    options = options or ReportOptions()
    _register_fonts()
    handout = compose(recording, result, options)
    first = [_head(handout, options), *_flowing(handout.summary)]
    # However long the comment and the flags are, the first page shrinks to hold them.
    story = [platypus.KeepInFrame(_WIDTH, _HEIGHT, first, mode="shrink"), platypus.PageBreak()]
    story += _flowing(handout.plots)
    if options.appendix:
        story += [platypus.PageBreak(), _paragraph("Appendix", "title"), *_flowing(handout.appendix)]

    def draw_foot(canvas: Canvas, _: object) -> None:
        canvas.setFont(_REGULAR, 6.5)
        canvas.setFillColor(_QUIET)
        canvas.drawString(_MARGIN, _MARGIN - 16, DISCLAIMER)
        canvas.drawRightString(_MARGIN + _WIDTH, _MARGIN - 16, f"Page {canvas.getPageNumber()}")

    frame = platypus.Frame(_MARGIN, _MARGIN, _WIDTH, _HEIGHT, 0, 0, 0, 0)
    template = platypus.PageTemplate(frames=[frame], onPage=draw_foot, pagesize=A4)
    described: dict[str, Any] = {"title": handout.title, "author": options.lab, "subject": "", "creator": "vtml"}
    content = io.BytesIO()
    platypus.BaseDocTemplate(content, pageTemplates=[template], initialFontName=_REGULAR, **described).build(story)
    return content.getvalue()


def _head(handout: Handout, options: ReportOptions) -> platypus.Flowable:
    lines = {"lab": options.lab, "title": handout.title, "details": handout.details}
    cells: list[Any] = [[_paragraph(text, style) for style, text in lines.items() if text]]
    if options.logo:
        cells.append(platypus.Image(io.BytesIO(options.logo), *_LOGO_SIZE, kind="proportional"))
    widths = [_WIDTH - _LOGO_SIZE[0] - 10, _LOGO_SIZE[0] + 10] if options.logo else [_WIDTH]
    return _grid([cells], widths, ("ALIGN", (-1, 0), (-1, 0), "RIGHT"), ("RIGHTPADDING", (0, 0), (-1, 0), 0))


def _flowing(blocks: Sequence[Block]) -> Iterator[platypus.Flowable]:
    for block in blocks:
        match block:
            case Illustration():
                yield _Drawn(block.picture)
            case Table():
                yield from _table(block)
            case Prose(kind="signature"):
                yield platypus.Spacer(0, 30)
                cells = [_paragraph(block.text, "signature"), _paragraph("Date and signature", "note")]
                yield _grid([cells], [0.55 * _WIDTH, 0.45 * _WIDTH], ("LINEABOVE", (1, 0), (1, 0), 0.6, _QUIET))
            case Prose():
                yield _paragraph(block.text, block.kind)


def _table(table: Table) -> Iterator[platypus.Flowable]:
    size = "dense " if table.is_dense else ""
    header = [[_paragraph(cell, f"{size}header") for cell in table.header]] if table.header else []
    rows = [[_paragraph(cell, f"{size}cell") for cell in row] for row in table.rows]
    widths = [share * _WIDTH / 100 for share in table.widths]
    yield _paragraph(table.title, "header" if table.is_dense else "heading")
    if rows:
        yield _grid([*header, *rows], widths, ("LINEBELOW", (0, 0), (-1, -1), 0.4, _RULE), repeated=len(header))
    if table.note:
        yield _paragraph(table.note, "note")


def _grid(rows: list[list[Any]], widths: list[float], *rules: tuple[Any, ...], repeated: int = 0) -> platypus.Table:
    settings = {"VALIGN": "TOP", "LEFTPADDING": 0, "TOPPADDING": 1.4, "BOTTOMPADDING": 1.6, "FONTNAME": _REGULAR}
    style: list[Any] = [*((name, (0, 0), (-1, -1), value) for name, value in settings.items()), *rules]
    return platypus.Table(rows, widths, style=style, repeatRows=repeated)


def _paragraph(text: str, style: str) -> platypus.Paragraph:
    """Paragraphs take markup, so the text is escaped."""
    runs = ((font, escape("".join(characters))) for font, characters in groupby(text, _east_asian_font))
    markup = "".join(f'<font name="{font}">{run}</font>' if font else run for font, run in runs)
    return platypus.Paragraph(markup, _STYLES[style])


def _east_asian_font(character: str) -> str | None:
    if character.isascii() or unicodedata.east_asian_width(character) not in "WFH" or ord(character) > 0xFFFF:
        return None
    if unicodedata.name(character, "").startswith("HANGUL"):
        return _KOREAN
    is_japanese = unicodedata.name(character, "").startswith(("HIRAGANA", "KATAKANA", "HALFWIDTH"))
    return _JAPANESE if is_japanese else _CHINESE


@cache
def _register_fonts() -> None:
    """DejaVu comes with Matplotlib, and covers Latin, Greek and Cyrillic on every system."""
    for name in (_REGULAR, _BOLD):
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
    for name in (_CHINESE, _JAPANESE, _KOREAN):
        pdfmetrics.registerFont(UnicodeCIDFont(name))


class _Drawn(platypus.Flowable):
    def __init__(self, picture: shapes.Picture) -> None:
        super().__init__()
        self._picture, self._scale = picture, _WIDTH / picture.width
        self.width, self.height = _WIDTH, picture.height * self._scale

    def draw(self) -> None:
        self.canv.transform(self._scale, 0, 0, -self._scale, 0, self.height)
        for shape in self._picture.shapes:
            self.canv.saveState()
            self.canv.setFillColor(HexColor(shape.colour), getattr(shape, "opacity", 1))
            self.canv.setStrokeColor(HexColor(shape.colour))
            _draw_shape(self.canv, shape)
            self.canv.restoreState()


def _path(canvas: Canvas, points: shapes.Points) -> PDFPathObject:
    path: PDFPathObject = canvas.beginPath()
    for index, point in enumerate(points):
        (path.lineTo if index else path.moveTo)(*point)
    return path


def _draw_shape(canvas: Canvas, shape: shapes.Shape) -> None:
    match shape:
        case shapes.Line():
            canvas.setLineWidth(shape.width)
            canvas.setDash(list(shape.dashes))
            canvas.drawPath(_path(canvas, shape.points))
        case shapes.Area():
            canvas.drawPath(_path(canvas, shape.points), stroke=False, fill=True)
        case shapes.Dots():
            canvas.setLineWidth(0.7)
            for x, y in shape.points:
                canvas.circle(x, y, shape.radius, stroke=shape.is_hollow, fill=not shape.is_hollow)
        case shapes.Box():
            canvas.rect(shape.left, shape.top, shape.width, shape.height, stroke=False, fill=True)
        case shapes.Text():
            canvas.transform(1, 0, 0, -1, shape.x, shape.y)
            canvas.setFont(_BOLD if shape.is_bold else _REGULAR, shapes.TEXT_SIZE)
            write = {"start": canvas.drawString, "middle": canvas.drawCentredString, "end": canvas.drawRightString}
            write[shape.anchor](0, 0, shape.text)

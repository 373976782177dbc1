"""What a user adds to a report."""

from __future__ import annotations

import io
from dataclasses import dataclass, field

from vtml.errors import OptionError

LONGEST_TEXT = 200
_LOGO_PIXELS = (900, 300)
_MOST_LOGO_PIXELS = 50_000_000


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """The head of a report. `logo` holds the bytes of a PNG or JPEG image, and `date` is printed as it is typed.

    With `appendix`, the candidates, their fit statistics and the technical notes are printed too.
    """

    lab: str = ""
    logo: bytes | None = field(default=None, repr=False)
    title: str = ""
    date: str = ""
    appendix: bool = False

    def __post_init__(self) -> None:
        for name in ("lab", "title", "date"):
            if len(getattr(self, name)) > LONGEST_TEXT:
                raise OptionError(f"The report's {name} is longer than {LONGEST_TEXT} characters. Shorten it.")
        if self.logo is not None:
            object.__setattr__(self, "logo", as_logo(self.logo))


def as_logo(content: bytes) -> bytes:
    """Return the image as a PNG no larger than a letterhead needs, without the original's metadata."""
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(content), formats=("PNG", "JPEG")) as opened:
            if opened.width * opened.height > _MOST_LOGO_PIXELS:
                raise OptionError("The logo has over 50 million pixels. Give a smaller copy.")
            image = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise OptionError("The logo is not a PNG or JPEG image, or it is damaged. Save it as PNG.") from error
    image.thumbnail(_LOGO_PIXELS)
    image.info.clear()
    image.save(png := io.BytesIO(), "PNG")
    return png.getvalue()

"""PNG and JPEG pictures, through Pillow, as grey levels from 0 to 1."""

import numpy as np

from service.datasets.source import Content, Source
from service.errors import Invalid, TooLarge

_LUMA = (0.299, 0.587, 0.114)


def read(source: Source) -> Content:
    from PIL import Image, ImageOps

    if source.role != "both":
        raise Invalid("a picture is a dataset by itself; send it without a second file")
    try:
        picture: Image.Image = Image.open(source.path, formats=("PNG", "JPEG"))
    except Image.DecompressionBombError as error:
        raise TooLarge(f"the picture is too large: {error}") from None
    except Image.UnidentifiedImageError:
        raise Invalid("the picture's header is damaged") from None
    with picture:
        source.check_size(
            8 * picture.width * picture.height, f"{picture.width:,} × {picture.height:,} pixels"
        )
        source.note(f"Read as a {picture.format} picture, with grey levels from 0 (black) to 1 (white).")
        if getattr(picture, "is_animated", False):
            source.note("Only the first frame was read.")
        if picture.getexif().get(0x0112, 1) != 1:
            source.note("The picture was turned upright, as its orientation tag says.")
            ImageOps.exif_transpose(picture, in_place=True)
        if picture.mode.startswith("I"):
            return Content(np.asarray(picture) / 65535, image=True)
        *colours, alpha = (np.asarray(band) for band in picture.convert("RGBA").split())

    if all(np.array_equal(colours[0], colour) for colour in colours[1:]):
        grey = colours[0] / 255
    else:
        source.note("Colours were turned to grey as 0.299 red + 0.587 green + 0.114 blue.")
        grey = np.zeros(alpha.shape)
        for weight, colour in zip(_LUMA, colours, strict=True):
            grey += colour * (weight / 255)
    if alpha.min() < 255:
        source.note("Transparent parts were put on white.")
        grey += (1 - grey) * (1 - alpha / 255)
    return Content(grey.clip(0, 1, out=grey), image=True)

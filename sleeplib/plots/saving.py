"""A figure as files for a journal, the same to the byte on every run."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

DOTS_AN_INCH = 200
_EXACT_COLOURS = 96
_MOST_VECTOR_POINTS = 4000


def _points(artist: Any) -> int:
    if isinstance(artist, Line2D):
        return np.size(artist.get_xdata())
    if isinstance(artist, QuadMesh):
        return np.size(artist.get_coordinates())
    return max(len(artist.get_offsets()), sum(len(path.vertices) for path in artist.get_paths()))


def _with_palette(picture: Image.Image) -> Image.Image:
    """256 colours halve the file, and every figure is committed twice. Those of lines and fills stay exact."""
    rough = picture.quantize(256 - _EXACT_COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    counted = picture.getcolors(picture.width * picture.height) or []
    exact = np.array([colour for _, colour in sorted(counted, reverse=True)[:_EXACT_COLOURS]], np.uint8)
    places = np.full((256, 256, 256), _EXACT_COLOURS, np.uint8)
    places[*exact.T] = range(len(exact))
    found = places[*np.moveaxis(np.asarray(picture), -1, 0)]
    result = Image.fromarray(np.where(found < _EXACT_COLOURS, found, np.asarray(rough) + _EXACT_COLOURS))
    palette = exact.tobytes().ljust(3 * _EXACT_COLOURS, b"\0") + bytes(rough.getpalette() or [])
    result.putpalette(palette[: 3 * 256])
    return result


def save_figure(figure: Figure, png: Path) -> None:
    """Write the PNG, and a PDF beside it. In the PDF, text and axes are vectors, and dense clouds are pictures."""
    png.parent.mkdir(parents=True, exist_ok=True)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=DOTS_AN_INCH, pil_kwargs={"compress_level": 0})
    _with_palette(Image.open(drawn).convert("RGB")).save(png, dpi=(DOTS_AN_INCH, DOTS_AN_INCH))
    figure.set_layout_engine("none")  # keeps the PNG's layout, and spares half of the drawing
    for ax in figure.axes:
        for artist in (*ax.lines, *ax.collections):
            if _points(artist) > _MOST_VECTOR_POINTS:
                artist.set_rasterized(True)
    figure.savefig(png.with_suffix(".pdf"), dpi=300, metadata={"CreationDate": None, "Creator": None, "Producer": None})

"""Turning many figures into files, on all cores."""

import io
import multiprocessing
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from solar_cli.feedback import Advance
from solar_cli.parallel import usable_cores
from solar_cli.report import style
from solar_cli.report.parts import Chart

_DPI = 220
_STAMP_INCHES = 0.14
_CHARTS_PER_PROCESS = 8


@dataclass(frozen=True)
class Picture:
    png: bytes
    pdf: bytes
    small_png: bytes
    """With a palette, for the page."""


def build_figure(chart: Chart, stamp: str) -> Figure:
    figure = Figure(chart.size, _DPI, layout="constrained")
    FigureCanvasAgg(figure)
    chart.draw(figure)
    if stamp:  # in a strip of its own, so that it stays on a figure that is copied elsewhere
        if engine := figure.get_layout_engine():
            strip = _STAMP_INCHES / chart.size[1]
            engine.set(rect=(0, strip, 1, 1 - strip))  # type: ignore[call-arg]
        figure.text(0.995, 0.005, stamp, ha="right", va="bottom", size=7.5, color=style.RED)
    return figure


def render(chart: Chart, stamp: str) -> Picture:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # whatever the user's own matplotlibrc says
        matplotlib.rcParams.update(style.RC)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page has the name in full
        figure = build_figure(chart, stamp)
        figure.canvas.draw()
        image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]
        figure.set_layout_engine(None)  # the layout is done, and the PDF can use it as it is
        png, pdf, small = io.BytesIO(), io.BytesIO(), io.BytesIO()
        figure.savefig(pdf, format="pdf", metadata={"Title": chart.title, "CreationDate": None})
    image.save(png, "png", dpi=(_DPI, _DPI), compress_level=3)
    palette = image.quantize(256, Image.Quantize.FASTOCTREE)
    # Quantising averages the background with its near-whites, which would show as a grey box.
    palette.putpalette([255 if value > 249 else value for value in palette.getpalette() or []])
    palette.save(small, "png")
    return Picture(png.getvalue(), pdf.getvalue(), small.getvalue())


def render_all(charts: Sequence[tuple[Chart, str]], advance: Advance) -> list[Picture]:
    """Helpers work from the front of the list, and this process from the back, until they meet."""
    helpers = min(usable_cores() - 1, len(charts) // _CHARTS_PER_PROCESS)
    pool = ProcessPoolExecutor(helpers, multiprocessing.get_context("spawn")) if helpers > 0 else None
    try:
        futures = [pool.submit(render, *chart) if pool else None for chart in charts]
        pictures = []
        for chart, future in zip(reversed(charts), reversed(futures), strict=True):
            try:
                pictures.append(render(*chart) if future is None or future.cancel() else future.result())
            except BrokenExecutor:
                pictures.append(render(*chart))
            advance(1)
        return pictures[::-1]
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)

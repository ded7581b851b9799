"""Drawing a figure or an animation, in our style, without touching pyplot or its settings."""

from __future__ import annotations

import contextlib
import functools
import io
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from bayesepi.libraries.imports import prepare_matplotlib
from bayesepi.report.fonts import fall_back
from bayesepi.report.page import Picture

BLUE, GREY, INK = "#0072b2", "#8a959e", "#1d2730"
# Okabe and Ito's colours, which colour-blind readers tell apart, and then markers for a grey print.
COLOURS = (BLUE, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d4a9c", "#555555")
MARKERS = "os^DvPX"
WIDTH = 8.0

_drawing = threading.RLock()

_STYLE = {
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#e8edf1",
    "legend.frameon": False,
}


def colour(k: int) -> str:
    """The k-th series' colour."""
    return COLOURS[k % len(COLOURS)]


def short(text: object, most: int = 36) -> str:
    """A label cut to fit. It keeps its end, where long names often differ."""
    text = " ".join(str(text).split())
    return text if len(text) <= most else f"{text[: most - 1 - most // 4]}…{text[len(text) - most // 4 :]}"


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Our style, whatever the user's own settings. They are global, so threads take turns."""
    prepare_matplotlib()
    import matplotlib.style

    with _drawing, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page has a warning of its own
        warnings.filterwarnings("ignore", ".*not compatible with tight_layout")  # a map's scale keeps its own place
        yield


@functools.cache
def _figure_class() -> type:
    import matplotlib.figure

    class Figure(matplotlib.figure.Figure):
        def _repr_png_(self) -> bytes:
            """A notebook shows only pyplot's figures by itself."""
            content = io.BytesIO()
            with styled():
                self.savefig(content, format="png", dpi=100)
            return content.getvalue()

    return Figure


def _png(image: Any) -> Future[bytes]:
    """Compressed on another core while the next figure is drawn. A lasting thread would not survive a fork."""

    def compressed() -> bytes:
        image.save(content := io.BytesIO(), "png", compress_level=3)
        return content.getvalue()

    found = (pool := ThreadPoolExecutor(1)).submit(compressed)
    pool.shutdown(wait=False)
    return found


class Canvas:
    """A figure of `panels` axes, in rows of `columns`. Use it in a `with` block; then `picture` is ready."""

    picture: Picture

    def __init__(self, name: str, caption: str, panels: int = 1, columns: int = 2, height: float = 3.1) -> None:
        self.name, self.caption, self.panels = name, caption, panels
        self.columns = min(columns, panels)
        self.rows = math.ceil(panels / self.columns)
        self.size = (WIDTH, height * self.rows)
        self.left, self.right = 0.0, 1.0
        """Where the panels start and end, as shares of its width."""
        self._style = styled()
        self._keys: dict[str, Any] = {}

    def __enter__(self) -> Canvas:
        self._style.__enter__()
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        self.figure = _figure_class()(figsize=self.size, dpi=140)
        FigureCanvasAgg(self.figure)
        self.axes = [self.figure.add_subplot(self.rows, self.columns, k + 1) for k in range(self.panels)]
        self.ax = self.axes[0]
        return self

    def key(self, name: str, artist: Any) -> None:
        """Name a series in the one legend above the panels."""
        self._keys.setdefault(name, artist)

    def _lay_out(self) -> None:
        from matplotlib.text import Text

        top = 1.0
        if self._keys:
            names = [short(name) for name in self._keys]
            across = max(1, min(len(names), 100 // (8 + max(map(len, names)))))
            self.figure.legend(list(self._keys.values()), names, loc="upper center", ncols=across, borderaxespad=0.1)
            top -= (0.06 + 0.2 * math.ceil(len(names) / across)) / self.size[1]
        self._illegible = fall_back(self.figure.findobj(Text))
        self.figure.tight_layout(pad=0.6, h_pad=1.2, w_pad=1.5, rect=(self.left, 0, self.right, top))

    def _image(self) -> Any:
        from PIL import Image

        canvas: Any = self.figure.canvas
        return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")

    def animate(self, moving: Sequence[Any], show: Callable[[int], None], frames: int) -> None:
        """Make the picture a GIF, in which `show(k)` sets the `moving` artists for frame k."""
        from PIL import Image

        self.figure.set_dpi(90)
        self._lay_out()
        canvas: Any = self.figure.canvas
        for artist in moving:
            artist.set_animated(True)
        canvas.draw()
        still, images = canvas.copy_from_bbox(self.figure.bbox), []
        for k in range(frames):
            canvas.restore_region(still)
            show(k)
            for artist in moving:
                self.figure.draw_artist(artist)
            images.append(self._image().quantize(128, Image.Quantize.FASTOCTREE))
        content = io.BytesIO()
        pauses = [130] * (frames - 1) + [1500]
        images[0].save(content, "gif", save_all=True, append_images=images[1:], duration=pauses, loop=0)
        self.picture = Picture(self.name, self.caption, content.getvalue(), "gif", self._illegible, self.figure)
        for artist in moving:
            artist.set_animated(False)

    def __exit__(self, kind: Any, *error: Any) -> None:
        try:
            if kind is None and not hasattr(self, "picture"):
                self._lay_out()
                self.figure.canvas.draw()
                content = _png(self._image())
                self.picture = Picture(self.name, self.caption, content, "png", self._illegible, self.figure)
        finally:
            self._style.__exit__(None, None, None)


def plain_numbers(axis: Any, *, log: bool = False, shares: bool = False) -> None:
    """Ticks such as 250k and 0.003, or for `shares` 30%, on a linear or a logarithmic axis."""
    from matplotlib import ticker

    def word(value: float, _: Any) -> str:
        for size, suffix in ((1e12, None), (1e6, "M"), (1e4, "k")):
            if abs(value) >= size:
                return f"{value / (1e3 if suffix == 'k' else size):g}{suffix}" if suffix else f"{value:g}"
        return f"{value:g}"

    if log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        low, high = sorted(axis.get_view_interval())
        powers = ticker.LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=9)
        axis.set_major_locator(powers if high > 5 * low else ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter((lambda value, _: f"{100 * value:g}%") if shares else word))


def label_positions(ax: Any, labels: Sequence[str], at: Any = None, room: int = 85) -> None:
    """Label the x axis by name, leaving some out where they would not fit in `room` characters."""
    names = [short(name, 16) for name in labels]
    every = math.ceil(len(names) * (max(map(len, names)) + 2) / room)
    ax.set_xticks(list(range(len(names)) if at is None else at)[::every], names[::every])

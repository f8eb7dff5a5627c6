"""The look that all plots share, whatever the user's own matplotlib settings are.

Throughout this package matplotlib is imported inside the functions that draw, so a command that
only prints tables does not wait for it.
"""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

NAVY, ORANGE, TEAL, GREY, INK = "#1f3f66", "#c8551b", "#2a8577", "#8792a0", "#1c2530"
WIDTH = 8.0  # inches: at the page's width, plot labels come out the size of its small print

_SETTINGS = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # "$" is a currency
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "svg.hashsalt": "pvlib-mismatch",  # ids are random without it
}
_FONT = '<style>text{font-family:"Helvetica Neue",Helvetica,Arial,sans-serif!important}</style>'
_ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the shared settings within a block or a decorated function, then restore."""
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def loss_ticks() -> "FuncFormatter":
    """Labels an axis of losses [fraction] as changes in energy: 0.02 is "-2 %"."""
    from matplotlib.ticker import FuncFormatter

    return FuncFormatter(lambda loss, _: f"{round(-100 * loss, 6):zg} %")


def fix_margins(figure: "Figure", *, left: float, top: float = 0.1) -> None:
    """Place a figure's one plot by inches. An automatic layout costs as much as the drawing."""
    width, height = figure.get_size_inches()
    with house_style():  # in which None is no engine at all
        figure.set_layout_engine(None)
    figure.subplots_adjust(left / width, 0.48 / height, 1 - 0.2 / width, 1 - top / height)


def new_figure(height: float) -> "Figure":
    """A page-wide figure, `height` inches high, that pyplot does not know of."""
    from matplotlib.figure import Figure

    return Figure(figsize=(WIDTH, height), layout="constrained")


def data_uri(figure: "Figure") -> str:
    """`figure` as an SVG data URI. As an image, its ids and styles cannot reach the page."""
    buffer = io.StringIO()
    with house_style(), warnings.catch_warnings():
        # matplotlib only measures the text; the browser has the glyphs that it lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # Each drawing would nudge a constrained layout and draw twice, so settle it once.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", dpi=200, metadata=dict.fromkeys(["Date", "Creator"]))
    svg = _ILLEGAL_IN_XML.sub("\ufffd", buffer.getvalue()).replace("</svg>", f"{_FONT}</svg>")
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()

"""The colours that show where the faces of a crack are open, stick or slide."""

from typing import Any

from dolfinx_nonlocal.mechanics.contact import Status

#: By `Status`, as RGB. They stand out against the colours of a field.
COLOURS = {
    Status.OPEN: (0.91, 0.125, 0.165),
    Status.STICKS: (0.08, 0.08, 0.08),
    Status.SLIDES: (1.0, 0.65, 0.1),
}


def add_key(axes: Any) -> None:
    """Add a legend of those colours to Matplotlib's axes."""
    from matplotlib.lines import Line2D

    lines = [Line2D([], [], color=rgb, linewidth=3, label=each.name.lower()) for each, rgb in COLOURS.items()]
    axes.legend(handles=lines, loc="lower right", fontsize=8, handlelength=1, framealpha=0.85)

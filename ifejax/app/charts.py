"""Charts that zoom, as Plotly's JSON: a file's curves, and a report's matplotlib figure."""

import html
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import to_rgba
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from ifejax.io.instruments import Recording, Trace
from ifejax.report.style import COLOURS

Chart = dict[str, Any]

MOST_POINTS = 6000  # of one curve. A browser takes seconds over a decay's 65,536.
_MOST_CURVES = 40
_AXES = {"wavelength": "Wavelength (nm)", "time": "Time (ns)", "channel": "Channel"}
_DASHES = {"--": "dash", ":": "dot", "-.": "dashdot"}
_SYMBOLS = {"x": "x-thin", "s": "square", "_": "line-ew", "|": "line-ns"}
_GRID = "rgba(128,128,128,0.15)"
_AXIS = {
    "automargin": True,
    "exponentformat": "power",
    "gridcolor": _GRID,
    "linecolor": "grey",
    "showline": True,
    "zeroline": False,
}
_COLOUR_BAR = {"side": "right", "exponentformat": "SI", "nticks": 6}  # narrow, to fit between maps


def _chart(data: list[Chart], **layout: Any) -> Chart:
    clear = "rgba(0,0,0,0)"
    looks = {
        "paper_bgcolor": clear,
        "plot_bgcolor": clear,
        "margin": {"l": 10, "r": 10, "t": 32, "b": 10},
        "modebar": {"bgcolor": clear, "color": "grey", "activecolor": COLOURS[0]},
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
    }
    buttons = [["zoomIn2d", "zoomOut2d", "resetScale2d"]]
    config = {"displaylogo": False, "modeBarButtons": buttons, "doubleClick": "reset"}
    return {"data": data, "layout": looks | layout, "config": config}


def thinned(x: np.ndarray, y: np.ndarray, most: int = MOST_POINTS) -> tuple[np.ndarray, np.ndarray]:
    """Of each group of neighbouring points the first, the lowest and the highest: no spike goes."""
    if len(x) <= most:
        return x, y
    size = -(-3 * len(x) // most)
    groups = np.pad(np.nan_to_num(y), (0, -len(y) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(groups))
    kept = np.unique([starts, starts + groups.argmin(1), starts + groups.argmax(1)])
    return x[kept], y[kept]


def is_decay(trace: Trace) -> bool:
    return trace.axis in ("time", "channel")


def filled(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """A curve without the empty bins that follow a decay's period."""
    end = len(np.trim_zeros(trace.y, "b")) if is_decay(trace) else None
    return trace.x[: end or None], trace.y[: end or None]


def file_chart(recording: Recording, column: str | None) -> Chart:
    """A file's curves as they were read, or the one that is named."""
    traces = [x for x in recording.traces if x.name == column] or recording.traces
    traces = traces[:: -(-len(traces) // _MOST_CURVES)]
    first = traces[0]
    data = []
    for count, trace in enumerate(traces):
        line = {"color": COLOURS[count % len(COLOURS)], "width": 1.5}
        points = _points(*thinned(*filled(trace)))
        data.append(
            {**points, "mode": "lines", "line": line, "name": html.escape(trace.name, False)}
        )
    quantity = (first.quantity or "signal").capitalize()
    values = f"{quantity} ({first.y_unit})" if first.y_unit else quantity
    axis = _AXES.get(first.axis, f"{first.axis_name or 'Axis'} (no unit stated)")
    return _chart(
        data,
        xaxis=_AXIS | {"title": {"text": html.escape(axis, False)}},
        yaxis=_AXIS
        | {"title": {"text": html.escape(values, False)}}
        | {"type": "log" if is_decay(first) else "linear"},
        margin={"l": 10, "r": 10, "t": 26, "b": 50},
        showlegend=1 < len(traces) <= len(COLOURS),
    )


def figure_chart(figure: Figure) -> Chart:
    """The figure's axes in their places, with all that is drawn in them. It has been laid out."""
    whole = Bbox.union([ax.get_position() for ax in figure.axes])
    data = []
    layout: Chart = {"annotations": [], "showlegend": True}
    numbers = {ax: str(n) if n > 1 else "" for n, ax in enumerate(figure.axes, 1)}
    for ax, number in numbers.items():
        x, y = f"x{number}", f"y{number}"
        left, bottom, right, top = ((ax.get_position().get_points() - whole.min) / whole.size).flat
        layout[f"xaxis{number}"] = _axis(ax.xaxis, ax.get_xlim(), (left, right), y)
        layout[f"yaxis{number}"] = _axis(ax.yaxis, ax.get_ylim(), (bottom, top), x)
        first = next(
            other for other in numbers if ax.get_shared_x_axes().joined(ax, other) or other is ax
        )
        if first is not ax:
            layout[f"xaxis{number}"]["matches"] = f"x{numbers[first]}"
        if ax.get_aspect() == 1:
            layout[f"yaxis{number}"] |= {"scaleanchor": x, "constrain": "domain"}
            layout[f"xaxis{number}"] |= {"constrain": "domain"}
        if title := ax.get_title():
            place = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0.5, "y": 1}
            look = {"yanchor": "bottom", "showarrow": False}
            layout["annotations"].append({"text": _text(title), **place, **look})
        data += [trace | {"xaxis": x, "yaxis": y} for trace in _traces(ax)]
    return _chart(data, height=round(95 * figure.get_figheight()), **layout)


def _axis(axis: Any, limits: Any, domain: tuple[float, float], anchor: str) -> Chart:
    is_log = axis.get_scale() == "log"
    return _AXIS | {
        "anchor": anchor,
        "domain": np.clip(domain, 0, 1).tolist(),
        "range": (np.log10(limits) if is_log else np.array(limits)).tolist(),
        "showticklabels": bool(axis.get_ticklabels()),
        **({} if len(axis.get_ticklocs()) else {"tickvals": []}),
        "title": {"text": _text(axis.get_label_text()), "standoff": 6, "font": {"size": 13}},
        "type": "log" if is_log else "linear",
        **(_COLOUR_BAR if axis.get_label_position() == "right" else {}),
    }


def _traces(ax: Axes) -> Iterator[Chart]:
    labels = {
        handle[0] if isinstance(handle, Container) else handle: label
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    artists: list[Artist] = [*ax.patches, *ax.collections, *ax.lines]
    for artist in sorted(artists, key=Artist.get_zorder):
        if isinstance(artist, Line2D):
            trace = _line(ax, artist)
        else:
            trace = _mesh(artist) if isinstance(artist, QuadMesh) else _outlines(ax, artist)
        yield trace | {"name": _text(labels.get(artist, "")), "showlegend": artist in labels}


def _line(ax: Axes, line: Line2D) -> Chart:
    x, y = (line.get_transform() - ax.transData).transform(line.get_xydata()).T
    if len(x) > MOST_POINTS:
        low, high = sorted(ax.get_xlim())
        is_seen = (low <= x) & (x <= high)
        x, y = thinned(x[is_seen], y[is_seen])
    colour = _colour(line.get_color(), line.get_alpha())
    style, marker = str(line.get_linestyle()), str(line.get_marker())
    modes = [mode for mode, own in (("lines", style), ("markers", marker)) if own.lower() != "none"]
    return _points(x, y) | {
        "mode": "+".join(modes) or "none",
        "line": {
            "color": colour,
            "width": 1.3 * line.get_linewidth(),
            "dash": _DASHES.get(style, "solid"),
        },
        "marker": {
            "color": colour,
            "size": line.get_markersize() * (1 if marker == "." else 1.4),
            "symbol": _SYMBOLS.get(marker, "circle"),
            "line": {"color": colour, "width": 0 if marker == "." else 1},
        },
    }


def _outlines(ax: Axes, artist: Any) -> Chart:
    """Bands, spans, shapes and error bars."""
    paths = [artist.get_path()] if isinstance(artist, Patch) else artist.get_paths()
    to_data = artist.get_transform() - ax.transData
    gap = np.full((1, 2), np.nan)
    pieces = [piece for path in paths for piece in (to_data.transform(path.vertices), gap)]
    face, edge, width = artist.get_facecolor(), artist.get_edgecolor(), artist.get_linewidth()
    is_dashed = isinstance(artist, Patch) and artist.get_linestyle() in _DASHES
    return _points(*np.concatenate(pieces or [gap]).T) | {
        "mode": "lines",
        "hoverinfo": "skip",
        "fill": "none" if isinstance(artist, LineCollection) else "toself",
        "fillcolor": _colour(face),
        "line": {
            "color": _colour(edge),
            "width": float(np.max(width)),
            "dash": "dash" if is_dashed else "solid",
        },
    }


def _mesh(mesh: QuadMesh) -> Chart:
    corners = np.asarray(mesh.get_coordinates())
    return {
        "type": "heatmap",
        "x": _numbers(corners[0, :, 0]),
        "y": _numbers(corners[:, 0, 1]),
        "z": [_numbers(row) for row in np.ma.array(mesh.get_array()).filled(np.nan)],
        "zmin": mesh.norm.vmin,
        "zmax": mesh.norm.vmax,
        "colorscale": [[n / 16, _colour(mesh.cmap(n / 16))] for n in range(17)],
        "showscale": False,
    }


def _points(x: np.ndarray, y: np.ndarray) -> Chart:
    return {"x": _numbers(x), "y": _numbers(y)}


def _numbers(values: np.ndarray) -> list[float | None]:
    """To seven digits, which halves the file. None makes a gap."""
    is_finite = np.isfinite(values).tolist()
    return [
        float(f"{x:.7g}") if ok else None for x, ok in zip(values.tolist(), is_finite, strict=True)
    ]


def _colour(colour: Any, alpha: float | None = None) -> str:
    if isinstance(colour, np.ndarray) and colour.ndim == 2:  # a collection's
        colour = colour[0] if len(colour) else "none"
    *shares, opacity = to_rgba(colour, alpha)
    return f"rgba({','.join(str(round(255 * share)) for share in shares)},{opacity:.2f})"


def _text(text: str) -> str:
    """matplotlib's text for Plotly, which reads tags. A user's dollars come with a backslash."""

    def formula(match: re.Match[str]) -> str:
        text = re.sub(r"_\\mathrm\{(\w+)\}", r"<sub>\1</sub>", match[1].replace(r"\times", "×"))
        return re.sub(r"\^\{(.*?)\}", r"<sup>\1</sup>", text)

    text = re.sub(r"(?<!\\)\$(.*?)\$", formula, html.escape(text, quote=False))
    return text.replace(r"\$", "$").replace("\n", "<br>")

"""A chart shows what the report's figure shows."""

import json

import numpy as np
import pytest

from ifejax.app.charts import MOST_POINTS, figure_chart, thinned
from ifejax.report.style import literal, new_figure

pytestmark = pytest.mark.quick


def test_each_kind_of_drawing_keeps_its_numbers():
    figure = new_figure()
    top, bottom = figure.subplots(2, sharex=True)
    top.plot([1, 2, 3], [10, np.nan, 1000], label=literal("<b>$x$ & y</b>"))
    top.set(yscale="log", ylim=(1, 1e4), xlim=(0, 4), ylabel=r"$\times 10^{A_\mathrm{ex}}$")
    top.axvspan(1.5, 2.5, label="span")
    bottom.errorbar([2], [0.5], [0.25], fmt="o", label="point")
    bottom.axhline(0.1)
    bottom.pcolormesh([1, 2], [0, 1], [[1, 2], [3, np.nan]], vmin=0, vmax=5)
    figure.draw_without_rendering()
    chart = json.loads(json.dumps(figure_chart(figure), allow_nan=False))

    span, line, mesh, bar, level, point = chart["data"]
    assert line["name"] == "&lt;b&gt;$x$ &amp; y&lt;/b&gt;"
    assert (line["x"], line["y"]) == ([1, 2, 3], [10, None, 1000])
    assert ({*span["x"]}, {*span["y"]}) == ({1.5, 2.5, None}, {1, 1e4, None})
    assert (point["name"], point["y"], point["mode"]) == ("point", [0.5], "markers")
    assert (bar["y"], bar["yaxis"]) == ([0.25, 0.75, None], "y2")
    assert level["y"] == [0.1, 0.1] and level["x"] == pytest.approx([0, 4])
    assert (mesh["x"], mesh["z"], mesh["zmax"]) == ([0.5, 1.5, 2.5], [[1, 2], [3, None]], 5)
    layout = chart["layout"]
    assert (layout["yaxis"]["type"], layout["yaxis"]["range"]) == ("log", [0, 4])
    assert layout["yaxis"]["title"]["text"] == "× 10<sup>A<sub>ex</sub></sup>"
    assert layout["xaxis2"]["matches"] == "x"
    assert layout["yaxis2"]["domain"][1] < layout["yaxis"]["domain"][0]


@pytest.mark.parametrize("count", [MOST_POINTS + 1, 65_536])
def test_thinning_keeps_every_spike(count):
    y = np.random.default_rng(count).normal(size=count)
    y[[17, count - 1]] = 50, -50
    x, kept = thinned(np.arange(count), y)
    assert len(x) <= MOST_POINTS and {17, count - 1} <= {*x}
    assert (kept == y[x]).all() and (np.diff(x) > 0).all()

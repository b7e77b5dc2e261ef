"""Legends and noise hide no curve, and a decay shows its IRF and its rise."""

import dataclasses
import io

import numpy as np
import pytest
from scipy.stats import exponnorm, norm

from ifejax.report.drawing import draw_emission
from ifejax.report.figures import signal_figure, single_figure
from ifejax.report.signals import Signal
from ifejax.report.style import literal, new_figure

TIMES = np.arange(2000) / 20
MODEL = 3 + 4e4 * exponnorm.pdf(TIMES, 4 / 0.2, 10, 0.2)[None]  # 4 ns, after an IRF at 10 ns
DECAY = Signal(
    name="decay",
    x=TIMES,
    x_label="Time (ns)",
    x_is_logarithmic=False,
    beams=None,
    model=MODEL,
    label="Counts",
    data=np.random.default_rng(0).poisson(MODEL),
    used=np.ones(MODEL.shape, bool),
    residuals=np.zeros(MODEL.shape),
    irf=(TIMES, norm.pdf(TIMES, 10, 0.2) / norm.pdf(0, 0, 0.2)),
    background=3,
    is_light=True,
    is_counts=True,
    is_time_resolved=True,
)
SPECTRUM = dataclasses.replace(DECAY, irf=None, is_time_resolved=False)


def several_beams(count):
    rows = {key: np.repeat(getattr(DECAY, key), count, 0) for key in ("model", "data", "used")}
    return dataclasses.replace(SPECTRUM, beams=300.5 + np.arange(count), residuals=None, **rows)


def test_a_decay_shows_its_irf_and_its_rise():
    whole, rise, *_ = signal_figure(DECAY).axes
    assert (whole.get_yscale(), rise.get_yscale()) == ("log", "linear")
    low, high = rise.get_xlim()
    assert 8 < low < 9.6
    assert TIMES[MODEL.argmax()] < high < 13
    for ax in (whole, rise):
        [irf] = [line for line in ax.lines if line.get_label().startswith("IRF")]
        assert irf.get_xdata()[irf.get_ydata().argmax()] == 10
        assert irf.get_ydata().max() == pytest.approx(MODEL.max())


def test_a_scatter_line_that_is_left_out_does_not_set_the_axis():
    is_line = abs(TIMES[None] - 5) < 0.2
    spiked = dataclasses.replace(SPECTRUM, data=DECAY.data + 1e7 * is_line, used=~is_line)
    assert signal_figure(spiked).axes[0].get_ylim()[1] < 1.2 * MODEL.max()


@pytest.mark.parametrize(
    "figure",
    [
        lambda: signal_figure(DECAY),
        lambda: signal_figure(several_beams(7)),
        lambda: single_figure(
            lambda ax: draw_emission(
                ax,
                TIMES,
                {"PPO": MODEL[0], "bis-MSB": MODEL[0]},
                [dataclasses.replace(SPECTRUM, name=f"PPO in LAB, {n} g/L") for n in range(30)],
            )
        ),
    ],
    ids=["a decay", "seven beams", "a series"],
)
def test_a_legend_lies_between_the_axes_and_the_title(figure):
    figure = figure()
    figure.draw_without_rendering()
    ax = figure.axes[0]
    legend = ax.get_legend().get_window_extent()
    title = ax.title.get_window_extent()
    assert ax.bbox.y1 <= legend.y0 < legend.y1 <= title.y0 < title.y1 <= figure.bbox.y1
    assert legend.x1 <= ax.bbox.x1


@pytest.mark.filterwarnings("error")
def test_a_name_in_a_script_that_the_font_lacks_can_be_drawn():
    figure = new_figure()
    figure.suptitle(literal("液 µé"))
    figure.canvas.draw()
    figure.savefig(io.BytesIO())
    assert figure.get_suptitle() == "[U+6DB2] µé"

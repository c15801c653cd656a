"""An evaluation as one HTML file, which needs no network and runs no script."""

import base64
import io
from collections.abc import Callable
from html import escape

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from export.evaluation.tables import Summary, remarks, rows, title

_BLUE, _ORANGE, _GREY = "#0b5cad", "#c55a11", "#b4bac2"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 64rem; margin: 2rem auto;
       padding: 0 1rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #dde1e6 }
tr > :first-child { text-align: left }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); gap: 1rem 2rem }
img { width: 100% }
"""


def as_html(summary: Summary) -> str:
    heading, *body = rows(summary)
    table = ["".join(f'<th scope="col">{escape(cell)}</th>' for cell in heading)]
    table += [f'<th scope="row">{escape(name)}</th>' + "".join(f"<td>{c}</td>" for c in cells) for name, *cells in body]
    charts = [
        ("Accuracy over time in the trial", "Grey lines are subjects.", _by_time),
        ("Confusion matrix", "Windows of all subjects and seeds, and their share of each cue.", _confusion),
        ("Loss curves", "The training loss of each fold and seed.", _losses),
        (
            "Hit rate against false triggers",
            f"A trial triggers when the summed log odds of {summary['classes'][-1]} pass one common threshold.",
            _triggers,
        ),
    ]
    sections = (
        f'<section><h2>{name}</h2><p>{escape(note)}</p><img alt="{name}" src="{_draw(plot, summary)}"></section>'
        for name, note, plot in charts
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title(summary))}</title><style>{_STYLE}</style></head><body>
<h1>{escape(title(summary))}</h1>
<p>CAgross is the share of windows that are right, CAST that of trials in which most are, and CAopt the accuracy at
the best time. Whole trial is one decision from the sum of a trial's logits.</p>
<div class="scroll"><table>{"".join(f"<tr>{row}</tr>" for row in table)}</table></div>
<ul>{"".join(f"<li>{escape(line)}</li>" for line in remarks(summary))}</ul>
<div class="charts">{"".join(sections)}</div>
</body></html>
"""


def _draw(plot: Callable[[Axes, Summary], None], summary: Summary) -> str:
    """A chart as a data URL."""
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "mindgrip", "text.parse_math": False}):
        figure = Figure(figsize=(5.2, 3.6), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        plot(axes, summary)
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _variants(summary: Summary) -> list[tuple[Summary, str, str]]:
    learning = [(summary["personalised"], "learning from each trial", _ORANGE)] if "personalised" in summary else []
    return [(summary, "as trained", _BLUE), *learning]


def _by_time(axes: Axes, summary: Summary) -> None:
    times_s = summary["by_time"]["time_s"]
    for values in summary["by_time"]["subjects"].values():
        axes.plot(times_s, values, color=_GREY, linewidth=1)
    for figures, label, colour in _variants(summary):
        axes.plot(times_s, figures["by_time"]["mean"], "o-", color=colour, label=f"mean, {label}")
    axes.axhline(100 / len(summary["classes"]), color="black", linestyle=":", label="chance")
    axes.set(xlabel="End of the window after the cue (s)", ylabel="Windows right (%)")
    axes.figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")


def _confusion(axes: Axes, summary: Summary) -> None:
    counts = np.array(summary["confusion"])
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    for (row, column), share in np.ndenumerate(shares):
        text = f"{counts[row, column]:,}\n{share:.0%}"
        axes.text(column, row, text, ha="center", va="center", color="white" if share > 0.6 else "black")
    axes.set_xticks(range(len(counts)), summary["classes"])
    axes.set_yticks(range(len(counts)), summary["classes"])
    axes.set(xlabel="Decoded", ylabel="Cue")


def _losses(axes: Axes, summary: Summary) -> None:
    for losses in summary["losses"].values():
        axes.plot(range(1, len(losses) + 1), losses, ".-", color=_BLUE, linewidth=1, alpha=0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Epoch", ylabel="Loss")


def _triggers(axes: Axes, summary: Summary) -> None:
    for figures, label, colour in _variants(summary):
        axes.plot(figures["triggers"]["false"], figures["triggers"]["hit"], color=colour, label=label)
    axes.plot([0, 100], [0, 100], color="black", linestyle=":", label="chance")
    axes.set(xlabel="Trials of other cues that trigger (%)", ylabel="Hits (%)", xlim=(0, 100), ylim=(0, 100))
    axes.legend(frameon=False, loc="lower right")

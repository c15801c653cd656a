"""An evaluation's summary as rows and sentences, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]

_COLUMNS = {
    "ca_gross": "CAgross",
    "kappa_gross": "kappa",
    "ca_st": "CAST",
    "kappa_st": "kappa",
    "ca_opt": "CAopt",
    "kappa_opt": "kappa",
    "ca_trial": "Whole trial",
}


def title(summary: Summary) -> str:
    return f"{summary['recipe']} on {summary['data']} ({', '.join(summary['classes'])}), {summary['protocol']}"


def rows(summary: Summary) -> list[list[str]]:
    """A heading, a row for each subject, the mean, and the deviation over seeds if there are several."""
    learnt = summary.get("personalised")

    def cells(name: str, trials: object, figures: Mapping[str, float], more: Mapping[str, float] | None) -> list[str]:
        own = [f"{figures[key]:.{3 if key.startswith('kappa') else 2}f}" for key in _COLUMNS]
        return [name, str(trials), *own, *(f"{more[key]:.2f}" for key in ("ca_gross", "ca_st") if more)]

    table = [["Subject", "Trials", *_COLUMNS.values(), *(("Learning: CAgross", "CAST") if learnt else ())]]
    for name, figures in summary["subjects"].items():
        table.append(cells(name, figures["trials"], figures, learnt and learnt["subjects"][name]))
    table.append(cells("Mean", "", summary["mean"], learnt and learnt["mean"]))
    if summary["seed_deviation"]:
        table.append(cells("SD of seeds", "", summary["seed_deviation"], learnt and learnt["seed_deviation"]))
    return table


def remarks(summary: Summary) -> list[str]:
    mean = summary["mean"]
    lines = [
        f"Percent right in {summary['window_s']:g} s windows, causally, through the device's decoder.",
        f"CAopt is at each subject's best time, in hindsight; one time for all gives {mean['ca_opt_common']:.2f}.",
        f"Confidence is off by {mean['calibration_error']:.1f} points on average"
        + (", without --calibrate." if summary.get("calibrated") is False else "."),
    ]
    if "float" in summary:
        unquantised = summary["float"]["mean"]["ca_gross"]
        lines.append(
            f"CAgross in float is {unquantised:.2f}; int8 changes it by {mean['ca_gross'] - unquantised:+.2f}."
        )
    for other in summary.get("against", ()):
        lines.append(
            f"{other['recipe']} has CAgross {other['mean']['ca_gross']:.2f}: {summary['recipe']} differs by "
            f"{other['difference']:+.2f} (Wilcoxon p = {other['p']:.3f})."
        )
    return [*lines, f"Data: {summary['credit']}."] if summary["credit"] else lines


def as_text(summary: Summary) -> str:
    table = rows(summary)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table]
    return "\n".join([title(summary), "", *lines, "", *remarks(summary)])

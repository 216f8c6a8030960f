"""The report of a sensitivity analysis of the annealer."""

from collections.abc import Iterator

import numpy as np

from geoplan.report.charts import BLUE, GREY, ORANGE, chart
from geoplan.report.parts import Chart, Section, grid, plural
from geoplan.results.run import Run

_NAMES = {
    "level_moves": "moves at each temperature",
    "start_temperature": "starting temperature",
    "final_temperature": "final temperature",
    "cooling": "cooling rate",
}
_SYMBOLS = {"level_moves": "moves", "start_temperature": "start", "final_temperature": "final", "cooling": "cooling"}


def tuning_headline(run: Run) -> str:
    """The finding."""
    own = run.summary["suggested"]
    return (
        f"Anneal from {own['start_temperature']:.3g} down to {own['final_temperature']:.3g}, cooling by "
        f"{own['cooling']:.3g}, "
        f"with {plural(own['level_moves'], 'move')} at each temperature."
    )


def tuning_sections(run: Run) -> Iterator[Section]:
    """The suggestion, the effects, and each sweep."""
    summary, trials, effects = run.summary, run.tables["trials"], run.tables["effects"]
    options = " ".join(f"--{name.replace('_', '-')} {summary['suggested'][name]:.4g}" for name in _NAMES)
    text = (
        "Of the settings whose mean objective is within a standard error of the best, these need the fewest "
        f"evaluations: {options}. "
        "The figures and the map above are from one more annealing with them."
    )
    columns = {
        title: ([summary[key][name] for name in _NAMES], None)
        for title, key in (("Centre", "centre"), ("Suggested", "suggested"))
    }
    yield Section(
        "Suggested settings", text, [grid({"Setting": [name.capitalize() for name in _NAMES.values()], **columns})]
    )
    labels, charts = (
        [" × ".join(_SYMBOLS[part] for part in name.split(" × ")) for name in effects["effect"]],
        list[Chart](),
    )
    with chart(charts, "Each contrast over the largest.", "Index", "") as axes:
        for shift, column, colour, label in (
            (-0.2, "objective", BLUE, "On the objective"),
            (0.2, "seconds", ORANGE, "On time"),
        ):
            axes.barh(np.arange(len(labels)) + shift, effects[column], 0.4, color=colour, label=label)
        axes.set_yticks(range(len(labels)), labels)
        axes.invert_yaxis()
    text = (
        "From the two-level factorial design. The high level is the more thorough: more moves, a hotter start, a "
        "colder end, slower cooling."
    )
    table = grid({"Effect": labels, "Objective": (effects["objective"], 3), "Time": (effects["seconds"], 3)})
    yield Section("Main effects and interactions", text, [table], charts)
    charts, sweeps = [], trials[trials["experiment"] == "sweep"]
    for name, words in _NAMES.items():
        rows = sweeps[(sweeps[[f"{other}_step" for other in _NAMES if other != name]] == 0).all(axis=1)]
        for column, label, colour in (("objective", "Objective", BLUE), ("seconds", "Processor seconds", ORANGE)):
            with chart(charts, f"{label} against {words}.", words.capitalize(), label, height=2.4) as axes:
                axes.scatter(rows[name], rows[column], s=10, color=GREY)
                axes.plot(rows.groupby(name)[column].mean(), color=colour)
                axes.set_xscale("log" if "temperature" in name else "linear")
    text = (
        "The other settings stay at the centre. Dots are the "
        f"{plural(summary['options']['replications'], 'replication')}, and lines their means."
    )
    yield Section("One setting at a time", text, charts=charts)

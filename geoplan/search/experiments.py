"""Sensitivity analysis of an annealer's settings, after Yang, Xu and Gao."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geoplan.search.annealing import Schedule

FACTORS = ("level_moves", "start_temperature", "final_temperature", "cooling")
RESPONSES = ("objective", "seconds")
SWEEP_STEPS = (-2, -1, 0, 1, 2)


def varied(centre: Schedule, steps: Sequence[int]) -> Schedule:
    """The schedule with each factor so many steps more thorough: more moves, hotter, ending colder, cooling slower."""
    moves, start, final = centre.level_moves or 1, centre.start_temperature or 1.0, centre.final_temperature or 1.0
    ratio = min(10.0, (start / final) ** 0.25)  # so that no run starts colder than it ends
    return Schedule(
        level_moves=max(round(moves * 1.6 ** steps[0]), 1),
        start_temperature=start * ratio ** steps[1],
        final_temperature=final / ratio ** steps[2],
        cooling=centre.cooling ** (1.6 ** -steps[3]),
        frozen_levels=centre.frozen_levels,
    )


def plan_trials() -> pd.DataFrame:
    """The steps of each factor: every sweep through the centre, then every corner of the factorial design."""
    sweeps = {tuple(step * (own == name) for own in FACTORS): None for name in FACTORS for step in SWEEP_STEPS}
    corners = [corner[::-1] for corner in itertools.product((-1, 1), repeat=len(FACTORS))]
    trials = pd.DataFrame([*sweeps, *corners], columns=[f"{name}_step" for name in FACTORS])
    return trials.assign(experiment=["sweep"] * len(sweeps) + ["factorial"] * len(corners))


def effect_indices(signs: pd.DataFrame, responses: pd.Series) -> pd.Series:
    """The contrast of each factor, and of each pair, over the largest. `signs` has a column of ±1 for each factor."""
    contrasts = pd.Series(
        {
            " × ".join(names): float(signs[list(names)].prod(axis=1) @ responses)
            for size in (1, 2)
            for names in itertools.combinations(signs.columns, size)
        }
    )
    largest = contrasts.abs().max()
    return contrasts / (largest if largest > 1e-12 * responses.abs().max() else math.inf)


def effect_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Main and interaction effects on objective and on time."""
    runs = trials[trials["experiment"] == "factorial"]
    signs = runs[[f"{name}_step" for name in FACTORS]].set_axis(FACTORS, axis=1)
    return pd.DataFrame({name: effect_indices(signs, runs[name]) for name in RESPONSES}).reset_index(names="effect")


def suggestion(trials: pd.DataFrame) -> pd.Series:
    """The setting with the fewest evaluations of those whose mean objective is within a standard error of the best."""
    settings = trials.groupby(list(FACTORS))
    means = settings[[*RESPONSES, "evaluations"]].mean().reset_index()
    error = np.nan_to_num(settings["objective"].sem().median())
    good = means[means["objective"] <= means["objective"].min() + error + 1e-9 * means["objective"].abs().min()]
    return good.loc[good["evaluations"].idxmin()]

"""The short-term advice table: catch and risk under each of a list of TACs or Fs."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from assess.fitting.fit import Fit
from assess.messages.checks import require_count, require_known, require_number
from assess.messages.errors import InputError
from assess.model.existence import chance_above, divisor, warn_if_left_out
from conditioning.operating_model import OperatingModel, condition
from mse.loop.year import SHORTFALL
from mse.procedures.base import Procedure
from mse.procedures.constant import ConstantCatch, ConstantF
from mse.quantities import column_of_limit
from mse.running.projector import RunKeywords, project
from mse.running.tasks import BLOCK

LIMITS = {"lrp": (0.4, "bmsy"), "usr": (0.8, "bmsy")}
"""The provisional reference points of DFO's precautionary approach."""


def forecast(
    source: Fit | OperatingModel,
    *,
    tacs: Sequence[float] = (),
    fs: Sequence[float] = (),
    years: int = 3,
    limits: Mapping[str, tuple[float, str]] | None = None,
    **options: Unpack[RunKeywords],
) -> pd.DataFrame:
    """The short-term advice table: a row for each option and year, with the option held in every year.

    `catch`, `f` and `ssb` are medians, with 95% limits for SSB. `next_ssb` is that of the following year, the
    first to bear the whole of the year's catch. The risks are of that SSB being lower than the first year's,
    and below each of `limits`; of F above FMSY; and of a catch below the TAC. A risk is NaN if its reference
    point does not exist in most replicates.

    Args:
        source: A fit, or an operating model.
        tacs, fs: The options: TACs (t), and Fs (per year). Without any, the TACs are 0 to 1.5 times the last
            catch.
        years: The number of years to forecast.
        limits: By name, a multiple and its reference point. By default "lrp" is (0.4, "bmsy") and "usr" is
            (0.8, "bmsy").
        **options: `replicates`, `seed`, `chunk`, `execution`, `checkpoint` and `progress`, as in `project`.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> table = mse.forecast(model, tacs=[2000], years=2)
        >>> table[["option", "year", "catch", "p_uncaught"]].round()
          option  year   catch  p_uncaught
        0    tac  2021  2000.0         0.0
        1    tac  2022  2000.0         0.0
    """
    require_count("years", years)
    model = source if isinstance(source, OperatingModel) else condition(source, seed=options.get("seed", 1))
    limits = LIMITS if limits is None else limits
    require_known([point for _, point in limits.values()], model.world.reference, "A limit refers to")
    for value in (*tacs, *fs, *(share for share, _ in limits.values())):
        require_number("A TAC, F or limit", value, 0)
    if not len(tacs) and not len(fs):
        last = float(np.median(model.world.past.tac.sum(axis=0)))
        tacs = [float(f"{share * last:.3g}") for share in (0, 0.5, 0.75, 1, 1.25, 1.5)]
    chosen = [("tac", float(tac)) for tac in tacs] + [("f", float(f)) for f in fs]
    procedures: dict[str, Procedure] = {
        f"{kind} {value}": ConstantCatch(value) if kind == "tac" else ConstantF(value)
        for kind, value in chosen
    }
    if (replicates := options.get("replicates") or min(model.replicates, BLOCK)) > BLOCK:
        raise InputError(f"A forecast takes at most {BLOCK} replicates. Give fewer.")
    options["replicates"], rows = replicates, []
    result = project(
        model,
        procedures,
        years=years + 1,
        quantities=("ssb", "f", "catch"),
        metrics={},
        keep=BLOCK,
        **options,
    )
    used = ["fmsy", *(point for _, point in limits.values())]
    warn_if_left_out({name: divisor(result.reference.sel(point=name).to_numpy()) for name in used})
    for kind, value in dict.fromkeys(chosen):
        paths = result.trajectories("base", f"{kind} {value}")
        ssb, f, catch = (np.asarray(paths.series[name]) for name in ("ssb", "f", "catch"))
        points = {name: divisor(np.asarray(paths.reference[name])) for name in used}
        for place, year in enumerate(result.years[:-1]):
            following = ssb[place + 1]
            row = {"option": kind, "value": value, "year": year}
            row |= {
                name: np.median(each[place]) for name, each in {"catch": catch, "f": f, "ssb": ssb}.items()
            }
            names = "next_ssb", "next_ssb_lower", "next_ssb_upper"
            row |= dict(zip(names, np.quantile(following, [0.5, 0.025, 0.975]), strict=True))
            row["p_decline"] = np.mean(following < ssb[0])
            for name, (share, point) in limits.items():
                row[column_of_limit(name)] = chance_above(share * points[point], following)
            row["p_overfishing"] = chance_above(f[place], points["fmsy"] * (1 + 1e-12))
            row["p_uncaught"] = np.mean(catch[place] < (1 - SHORTFALL) * value) if kind == "tac" else 0.0
            rows.append(row)
    return pd.DataFrame(rows)

"""The advice table of `baranov forecast`."""

from typing import Any

from assess.messages.language import number, translate
from baranov.report.blocks import Blocks, Cell, Table
from baranov.report.results import Results
from baranov.report.tables import interval, probability
from mse.quantities import limit_of_column

_MEDIANS = {"catch": "Catch (t)", "f": "F (per year)"}
_RISKS = {"p_decline": "P(decline)", "p_overfishing": "P(F > FMSY)", "p_uncaught": "P(TAC not caught)"}


def _option(row: dict[Any, Any]) -> Cell:
    text = "TAC of {value} t" if row["option"] == "tac" else "F of {value}"
    return Cell(translate(text, value=number(float(row["value"]))))


def _risk(name: str) -> str:
    return translate(_RISKS.get(name, "P(SSB < {level})"), level=limit_of_column(name))


def blocks(results: Results) -> Blocks:
    table = results.table("forecast")
    risks, rows = (
        [name for name in map(str, table) if name in _RISKS or limit_of_column(name) is not None],
        [],
    )
    for row in table.to_dict("records"):
        ssb = {"median": row["next_ssb"], "lower": row["next_ssb_lower"], "upper": row["next_ssb_upper"]}
        rows.append(
            [
                _option(row),
                Cell(str(row["year"]), "number"),
                *(Cell(number(round(row[name], 3)), "number") for name in _MEDIANS),
                interval(ssb),
                *(Cell(probability(row[name]), "number", shade=row[name]) for name in risks),
            ]
        )
    if rows:
        header = [translate(each) for each in ("Option", "Year", *_MEDIANS.values(), "Next year's SSB (t)")]
        caption = (
            "Each option, held in every year: medians, and risks (P). Risks to SSB are for the next year, "
            "and a decline is from the first."
        )
        source = translate("The operating model is {name}.", name=table["operating_model"].iloc[0])
        yield Table(f"{translate(caption)} {source}", [*header, *map(_risk, risks)], rows)

"""Each generated stock is refused for a reason that the table expects, or obeys every law."""

import itertools

import pytest

from tests.generated import adapter, fit_laws, loop_laws
from tests.generated.covering import breaks, completed, covering, feasible
from tests.generated.options import COSTLY, EXCLUDED, FACTORS, QUICK, STRUCTURAL
from tests.generated.verdict import Verdict

PAIRS = covering(FACTORS, EXCLUDED, costly=COSTLY)
TRIPLES = covering(FACTORS, EXCLUDED, among=STRUCTURAL, strength=3, costly=COSTLY, tries=2)
QUICK_STOCK = completed(FACTORS, EXCLUDED, QUICK)


def stocks(extended=None, having=None, quick=()):
    """The stocks `having` a level that is True. The first `extended` pairs, or all, are not `slow`."""
    pairs = [(f"pairs{place:02}", row) for place, row in enumerate(PAIRS) if not having or row[having]]
    triples = [(f"triples{place:02}", row) for place, row in enumerate(TRIPLES) if not having or row[having]]
    found = [] if having else [pytest.param(QUICK_STOCK, id="quick", marks=quick)]
    for name, row in pairs + triples:
        mark = pytest.mark.extended if (name, row) in pairs[:extended] else pytest.mark.slow
        found.append(pytest.param(row, id=name, marks=mark))
    return found


@pytest.fixture(autouse=True)
def _quick_compilation():
    with adapter.quick_compilation():
        yield


def obeys(levels, *laws):
    with Verdict(levels) as verdict:
        for law in laws:
            with verdict.law(law.__name__):
                law(verdict)


@pytest.mark.parametrize(
    ("rows", "among", "strength"), [(PAIRS, FACTORS, 2), (TRIPLES, STRUCTURAL, 3)], ids=["two", "three"]
)
def test_the_stocks_cover_every_feasible_combination(rows, among, strength):
    assert not any(breaks(row, combination) for row in rows for combination in EXCLUDED)
    held = [[(name, row[name]) for name in among] for row in rows]
    covered = {each for levels in held for each in itertools.combinations(levels, strength)}
    assert covered == set(feasible(FACTORS, EXCLUDED, among, strength))


@pytest.mark.parametrize("levels", stocks())
def test_the_fit(levels):
    obeys(
        levels,
        fit_laws.equals_the_reference,
        fit_laws.fish_are_conserved,
        fit_laws.exact_data_leave_no_residuals,
    )


def test_the_tables():
    obeys(QUICK_STOCK, fit_laws.tables_keep_their_meaning)


@pytest.mark.parametrize("levels", stocks(extended=4, quick=pytest.mark.extended))
def test_writing_the_stock_another_way(levels):
    obeys(levels, fit_laws.the_writing_does_not_matter)


@pytest.mark.parametrize("levels", stocks(extended=8))
def test_the_operating_model(levels):
    loop = loop_laws.Loop(levels)
    obeys(
        levels,
        loop.the_history_is_the_fit,
        loop.the_real_catches_return_the_history,
        loop.reference_points_equal_the_reference,
        loop.the_future_equals_the_reference,
        loop.samples_are_of_the_fish_that_the_fit_expects,
        loop.measurements_are_of_the_same_fish,
        loop.deviations_go_on_with_their_sd,
        loop.wide_deviations_keep_their_centre,
        loop.too_much_fishing_leaves_fish,
        loop.constant_fishing_tends_to_its_equilibrium,
    )


@pytest.mark.parametrize("levels", stocks(extended=0, having="estimator"))
def test_the_assessment_in_the_loop(levels):
    obeys(levels, loop_laws.the_assessment_in_the_loop_finds_the_truth)


@pytest.mark.parametrize("levels", stocks(extended=0, having="simulation"))
def test_simulating_and_fitting(levels):
    obeys(levels, fit_laws.simulated_data_are_the_predictions, fit_laws.a_fit_finds_the_truth)

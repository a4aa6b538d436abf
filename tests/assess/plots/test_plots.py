import inspect
import io

import matplotlib
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import assess
from assess.data.plots import StockPlots
from assess.fitting.plots import FitPlots, plot_productivity
from assess.plots import style
from tests.made_up import CATCH, INDEX, YEARS, by_year, scattered

HOOK = "_hook $x^$ <b>"
"""A name that Matplotlib would hide from a legend and fail to read as mathematics."""
AGES = np.arange(1, 8)


def samples(fleet, axis, bins, sexes):
    cells = pd.MultiIndex.from_product([YEARS[-3:], sexes, bins], names=["year", "sex", axis])
    rows = cells.to_frame(index=False)
    return rows.assign(fleet=fleet, value=1.0 + rows.index % 5, sample_size=50)


@pytest.fixture(scope="module")
def fit():
    """Two sexes and areas, ages, lengths, a size limit and blocks of M, with draws about the priors."""
    stock = assess.Stock(
        ages=(1, 7),
        sexes=("female", "male"),
        areas=("north", "south"),
        catch=by_year("fleet", [HOOK, "net"], CATCH / 8),
        index=by_year("survey", ["spring"], INDEX).assign(sd=0.2),
        mean_weight=by_year("fleet", ["net"], 1.0).assign(sd=0.1),
        measurements=by_year("fleet", ["spring"], 4.0).assign(quantity="mean_age", sd=0.1),
        maturity=pd.DataFrame({"age": AGES, "value": 1.0 * (AGES >= 3)}),
        catch_at_age=samples("net", "age", AGES, ["combined"]),
        age_compositions=samples("spring", "age", AGES, ["combined"]),
        length_compositions=samples(HOOK, "length", [40, 50, 60, 70], ["female", "male", "combined"]),
    )
    by_length = assess.LogisticSelectivity(35.0, 10.0, by="length")
    model = assess.CatchAtAge(
        stock,
        recruitment=assess.BevertonHolt(0.8, unfished_recruits=2000.0),
        mortality=assess.BlockM(0.2, [assess.MBlock(dist.LogNormal(-1.0, 0.3), (2011, 2020), (4, 7))]),
        growth={sex: assess.VonBertalanffy(size, 0.3) for sex, size in (("female", 80.0), ("male", 65.0))},
        fleets={
            HOOK: assess.Fleet(
                by_length, area="north", retention=assess.SizeLimit(40.0), sex_ratio=assess.Lognormal(0.2)
            ),
            "net": assess.Fleet(
                assess.LogisticSelectivity(3.0, 2.0),
                area="south",
                ages=assess.Lognormal(0.3),
                catch=assess.Lognormal(0.1),
            ),
        },
        surveys={"spring": assess.Survey("net", unit="numbers", measurements={"mean_age": assess.MeanAge()})},
        initial=assess.Unfished(),
    )
    return scattered(model)


def calls(kind):
    return ["__call__", *(name for name, _ in inspect.getmembers(kind, inspect.isfunction) if name[0] != "_")]


@pytest.mark.parametrize(
    ("owner", "name"),
    [(owner, name) for owner, kind in (("stock", StockPlots), ("fit", FitPlots)) for name in calls(kind)],
)
def test_every_plot_draws_in_french_on_the_axes_given_and_changes_no_setting(fit, owner, name):
    figure, settings, windows = Figure(), dict(matplotlib.rcParams), pyplot.get_fignums()
    with assess.translated("fr") as missing:
        drawn = getattr((fit if owner == "fit" else fit.model.stock).plot, name)(ax=figure.add_subplot())
    figure.savefig(io.BytesIO(), format="svg")

    assert ([drawn] if isinstance(drawn, Axes) else drawn) == figure.axes
    assert all(ax.has_data() and (ax.get_xlabel() or ax.get_title("left")) for ax in figure.axes)
    assert not missing
    assert pyplot.get_fignums() == windows
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize(
    ("observation", "label"),
    [
        ("spring.ages", "Proportion"),
        ("net.ages", "Numbers"),
        (f"{HOOK}.lengths", "Proportion"),
        (f"{HOOK}.sex_ratio", "Proportion female"),
    ],
)
def test_each_kind_of_composition_has_a_cell_for_each_year_or_age(fit, observation, label):
    ax = fit.plot.compositions(observation, ax=new_axes())
    ax.figure.savefig(io.BytesIO(), format="svg")
    cells = [f"Age {age}" for age in AGES] if label == "Numbers" else [*map(str, YEARS[-3:]), "Mean"]
    assert [text.get_text() for text in ax.texts] == cells
    assert ax.get_ylabel().startswith(label)


def test_samples_by_sex_are_not_drawn_over_those_of_both_sexes(fit):
    for by_sex, lines in ((True, {"Model (Female)", "Model (Male)"}), (False, {"Model"})):
        ax = fit.plot.compositions(f"{HOOK}.lengths", new_axes(), by_sex=by_sex)
        assert {line.get_label() for line in ax.lines} == lines


def test_a_long_title_stays_whole_and_within_the_figure():
    figure, title = Figure(style.SIZE, layout="constrained"), "survey_articulated_rule_limit81_keep170"
    for ax in style.panels(3, figure.add_subplot(), columns=3):
        style.label(ax, "Year", "Catch", title)
    figure.draw_without_rendering()
    assert ax.get_title("left").replace("\n", "") == title
    assert all(
        text.get_window_extent().x1 <= figure.bbox.x1 for text in ax.findobj(Text) if "_" in text.get_text()
    )


def test_a_fit_beside_itself_has_the_same_productivity_twice(fit):
    for ax in plot_productivity({"one": (fit.plot, {}), "two": (fit.plot, {})}, new_axes()):
        first, second = ax.lines
        assert first.get_ydata().max() > 0
        np.testing.assert_array_equal(first.get_xydata(), second.get_xydata())


def new_axes():
    return Figure().add_subplot()


def test_selectivity_is_the_logistic_curve_in_a_fit_and_in_its_model(fit):
    for plot in (fit.plot, fit.model.plot):
        net = plot.selectivity(new_axes())[1]
        assert net.get_title("left") == "net"
        np.testing.assert_allclose(net.lines[-1].get_ydata(), 1 / (1 + 19.0 ** -((AGES - 3) / 2)))


def test_the_stock_recruit_curve_is_beverton_holt_and_recruits_follow_their_parents(fit):
    ax = fit.plot.stock_recruit(new_axes())
    ssb, recruits = ax.lines[0].get_data()
    depletion = ssb / float(fit.draws("unfished_ssb")[0])
    # The curve is interpolated from 120 points, and the first of them is near zero rather than at it.
    np.testing.assert_allclose(recruits[5:], (2000 * 3.2 * depletion / (0.2 + 3 * depletion))[5:], rtol=0.01)
    medians = [np.median(fit.draws(name), axis=0) for name in ("ssb", "recruitment")]
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), np.c_[medians[0][:-1], medians[1][1:]])


def test_the_yield_curve_peaks_at_msy(fit):
    f, landings = fit.plot.yield_curve(ax=new_axes())[0].lines[0].get_data()
    points = fit.reference_draws().median()
    assert landings.max() == pytest.approx(float(points["msy"]), rel=0.01)
    # Neighbouring values of F on the curve differ by 6%.
    assert f[landings.argmax()] == pytest.approx(float(points["fmsy"]), rel=0.06)


def test_the_kobe_path_ends_at_the_status_in_the_table(fit):
    path = next(line for line in fit.plot.kobe(new_axes()).lines if line.get_label() == "Median by year")
    status = fit.status().set_index("quantity")["value"]
    np.testing.assert_allclose(path.get_xydata()[-1], status[["ssb_over_bmsy", "f_over_fmsy"]])


def test_mortality_has_a_line_for_each_group_of_ages(fit):
    young, old = fit.plot.mortality(new_axes()).lines
    assert (young.get_label(), old.get_label()) == ("Ages 1–3", "Ages 4–7")
    np.testing.assert_allclose(young.get_ydata(), 0.2)
    np.testing.assert_array_equal(old.get_ydata() > 0.21, YEARS >= 2011)


def test_a_prior_is_drawn_as_its_density(fit):
    x, density = fit.plot.priors("mortality.blocks.0.rate", ax=new_axes())[0].lines[0].get_data()
    np.testing.assert_allclose(density, stats.lognorm.pdf(x, 0.3, scale=np.exp(-1)))


def test_an_index_has_its_observations_and_lognormal_bars(fit):
    (ax,) = fit.plot.indices(new_axes())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.c_[YEARS, INDEX])
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars, np.outer(INDEX, np.exp([-1.96 * 0.2, 1.96 * 0.2])))


def test_a_users_name_stays_text_in_a_legend_and_in_notebook_summaries(fit):
    (ax,) = fit.model.stock.plot.catch(new_axes())
    assert any(r"_hook \$x^\$ <b>" in text.get_text() for text in ax.figure.findobj(Text))
    for shown in (fit.model.stock, fit.model):
        assert "_hook $x^$ &lt;b&gt;" in shown._repr_html_()
        assert HOOK not in shown._repr_html_()


def test_a_misspelt_name_gets_a_suggestion(fit):
    for draw, wrong, right in (
        (fit.plot.history, "ssb:nort", "ssb:north"),
        (fit.plot.compositions, "spring.age", "spring.ages"),
        (fit.plot.composition_residuals, "sprin", "spring"),
    ):
        with pytest.raises(assess.InputError, match=f'Did you mean "{right}"'):
            draw(wrong, ax=new_axes())

"""The manual says what the code does."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import svlib as sv
from svlib.contracts import Batch
from svlib.methods.base import Method
from svlib.methods.catalogue import methods_for
from svlib.models.base import Model

ROOT = Path(__file__).parents[2]
VARIANCE = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "xi": 0.5, "rho": -0.7}
LATENT = sv.OUVol(5.0, -1.6, 1.2)
MODELS = {
    type(model).__name__: model
    for model in (
        sv.BlackScholes(0.2),
        sv.CEV(0.2, 0.5, 100),
        sv.LocalVol(lambda spot, time: 0.2 + 0 * spot),
        sv.SABR(0.2, 0.5, 0.4, -0.4, 100),
        sv.HullWhite(0.04, 0.5),
        sv.SteinStein(0.2, 4, 0.2, 0.1),
        sv.Heston(**VARIANCE),
        sv.Bates(*VARIANCE.values(), 0.1, -0.1, 0.15),
        sv.CorrelatedJumps(*VARIANCE.values(), 0.5, -0.08, 0.05, 0.05, -0.4),
        sv.IndependentJumps(*VARIANCE.values(), 0.1, -0.1, 0.15, 0.5, 0.05),
        sv.CEVVariance(**VARIANCE, gamma=1.0),
        sv.DampedCEVVariance(0.04, 1.5, 0.04, 0.2, 0.5, -0.7, 1.0),
        sv.NonlinearDrift.three_halves(**VARIANCE),
        sv.LogVariance(**VARIANCE),
        sv.VolDistribution([0.15, 0.25]),
        LATENT,
        sv.FractionalOUVol(5.0, -1.6, 1.2, hurst=0.7),
        sv.NGARCH(1.6e-4, 6e-6, 0.9, 0.04, 0.5),
        sv.RoughBergomi(0.1, 1.9, -0.9, 0.04),
        sv.RoughHeston(**VARIANCE, hurst=0.1),
    )
}
CONTRACTS = [
    sv.Option(100, 1 / 12, "put"),
    sv.Option(100, 1 / 12, "put", "american"),
    sv.Option(100, 1 / 12, "put", barrier=sv.KnockOut(upper=150)),
]


def exported(base):
    items = {name: getattr(sv, name) for name in sv.__all__}
    classes = {name: item for name, item in items.items() if inspect.isclass(item)}
    concrete = {n: c for n, c in classes.items() if c is not base and not inspect.isabstract(c)}
    return {name for name, item in concrete.items() if issubclass(item, base)}


def table(heading):
    """The names in backticks in each cell of the table under a heading of docs/methods.md."""
    section = (ROOT / "docs/methods.md").read_text("utf-8").split(f"## {heading}")[1].split("##")[0]
    rows = [line.strip("|").split("|") for line in section.splitlines() if line.startswith("| `")]
    return [[re.findall(r"`(\w+)`", cell) for cell in row] for row in rows]


def documented():
    return {name: row[2:] for row in table("Which method prices which model") for name in row[0]}


def test_every_model_and_method_is_listed():
    assert set(documented()) == set(MODELS) == exported(Model)
    assert {row[0][0] for row in table("Accuracy")} == exported(Method)


@pytest.mark.parametrize("name", MODELS)
def test_the_listed_methods_are_those_that_price_the_model(name):
    model, values = MODELS[name], []
    for option, listed in zip(CONTRACTS, documented()[name], strict=True):
        able = list(methods_for(model, Batch.of(option, sv.Market(100))))
        assert [method.__name__ for method in able] == listed
        for method in able:
            if method is not sv.FlorescuViensBinomial:  # biased, as the page says
                values.append(sv.price(model, option, sv.Market(100), method.default()).value)
    # With no interest, and a barrier out of reach, all three contracts are worth the same.
    assert values == pytest.approx([values[0]] * len(values), rel=0.02)


@pytest.mark.parametrize("page", ["README.md", "docs/architecture.md", "docs/performance.md"])
def test_the_examples_run(page):
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S))
    example = doctest.DocTestParser().get_doctest(text, {"__name__": __name__}, page, page, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


def test_the_readme_links_every_chapter_and_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    for path in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("docs/*.md")]:
        assert f"({path.relative_to(ROOT).as_posix()})" in readme

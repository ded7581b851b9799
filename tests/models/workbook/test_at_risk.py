"""@RISK's functions against SciPy, closed forms and the worked examples of their vendor."""

import numpy as np
import pytest
from helpers import Z
from scipy import integrate, stats
from workbooks import drawn, fit, study, value

import bayesepi as be
from bayesepi.models.workbook import simulation


def table(points, chances):
    return lambda x: np.interp(x, points, chances)


def cut(frozen, low, high, shift=0):
    return lambda x: np.clip((frozen.cdf(x - shift) - frozen.cdf(low)) / (frozen.cdf(high) - frozen.cdf(low)), 0, 1)


def general(points, heights):
    grid = np.linspace(points[0], points[-1], 20_001)
    area = integrate.cumulative_trapezoid(np.interp(grid, points, heights), grid, initial=0)
    return table(grid, area / area[-1])


SIGMA = np.sqrt(np.log(1 + (3 / 2) ** 2))
LOGNORMAL = stats.lognorm(SIGMA, scale=2 / np.exp(SIGMA**2 / 2))
CDFS = {
    "RAND()": stats.uniform().cdf,
    "RANDBETWEEN(1.5,4)": stats.randint(2, 5).cdf,
    "RiskNormal(-3,2)": stats.norm(-3, 2).cdf,
    "RiskUniform(-1,3)": stats.uniform(-1, 4).cdf,
    "RiskTriang(1,2,5)": stats.triang(0.25, 1, 4).cdf,
    "RiskPert(0,2,10)": stats.beta(1.8, 4.2, 0, 10).cdf,
    "RiskBeta(2,5)": stats.beta(2, 5).cdf,
    "RiskBetaGeneral(2,5,-1,3)": stats.beta(2, 5, -1, 4).cdf,
    "RiskBetaSubj(-10,-8,-7,0)": stats.beta(1.8, 4.2, -10, 10).cdf,
    "RiskLognorm(2,3)": LOGNORMAL.cdf,
    "RiskLognorm2(-1,0.5)": stats.lognorm(0.5, scale=np.exp(-1)).cdf,
    "RiskGamma(2.5,4)": stats.gamma(2.5, scale=4).cdf,
    "RiskErlang(3,2)": stats.erlang(3, scale=2).cdf,
    "RiskChiSq(5)": stats.chi2(5).cdf,
    "RiskExpon(4)": stats.expon(scale=4).cdf,
    "RiskWeibull(3,20)": stats.weibull_min(3, scale=20).cdf,
    "RiskExtValue(1,2)": lambda x: np.exp(-np.exp(-(x - 1) / 2)),
    "RiskExtValueMin(1,2)": lambda x: 1 - np.exp(-np.exp((x - 1) / 2)),
    "RiskPareto2(2,3)": lambda x: 1 - (2 / (x + 2)) ** 3,
    "RiskPearson5(47,6018)": lambda x: stats.gamma(47).sf(6018 / x),
    "RiskBernoulli(0.3)": stats.bernoulli(0.3).cdf,
    "RiskBinomial(40,0.1)": stats.binom(40, 0.1).cdf,
    "RiskPoisson(3.5)": stats.poisson(3.5).cdf,
    "RiskNegbin(5,0.25)": stats.nbinom(5, 0.25).cdf,
    "RiskIntUniform(-2,3)": stats.randint(-2, 4).cdf,
    "RiskHypergeo(10,30,80)": stats.hypergeom(80, 30, 10).cdf,
    "RiskGeomet(0.2)": stats.geom(0.2, loc=-1).cdf,
    "RiskDiscrete({5,0,2},{1,2,1})": stats.rv_discrete(values=([0, 2, 5], [0.5, 0.25, 0.25])).cdf,
    "RiskDUniform(A1:A4)": stats.rv_discrete(values=([1, 5, 9], [1 / 3] * 3)).cdf,
    "RiskCumul(0,10,A1:A3,{0.1,0.7,0.9})": table([0, 1, 5, 9, 10], [0, 0.1, 0.7, 0.9, 1]),
    "RiskCumulD(0,10,A1:A3,{0.9,0.3,0.1})": table([0, 1, 5, 9, 10], [0, 0.1, 0.7, 0.9, 1]),
    "RiskHistogrm(10,16,{1,0,3})": table([10, 12, 14, 16], [0, 0.25, 0.25, 1]),
    "RiskGeneral(0,10,{2,5,7,9},{1,2,3,1})": general([0, 2, 5, 7, 9, 10], [0, 1, 2, 3, 1, 0]),
    "RiskDoubleTriang(0,4,10,0.76)": general([0, 4, 4 + 1e-9, 10], [0, 0.38, 0.08, 0]),
    "RiskNormal(0,1,RiskTruncate(1,))": stats.truncnorm(1, np.inf).cdf,
    "RiskNormal(0,1,RiskTruncate(9,10))": stats.truncnorm(9, 10).cdf,
    "RiskTriang(1,2,5,RiskTruncate(,3))": cut(stats.triang(0.25, 1, 4), 1, 3),
    "RiskGamma(2,10,RiskShift(3),RiskTruncate(5,30))": cut(stats.gamma(2, scale=10), 5, 30, 3),
    "RiskGamma(2,10,RiskShift(3),RiskTruncate2(5,30))": cut(stats.gamma(2, scale=10), 2, 27, 3),
    "RiskNormal(0,1,RiskTruncateP(0.5,0.975))": stats.truncnorm(0, 1.959964).cdf,
    "RiskPoisson(2,RiskTruncate(1,4))": cut(stats.poisson(2), 0, 4),
    "RiskDiscrete({0,2,5},{2,1,1},RiskTruncate(2,5))": stats.rv_discrete(values=([2, 5], [0.5, 0.5])).cdf,
    "RiskGeneral(0,4,{1},{1},RiskTruncate(0.5,3))": cut(stats.triang(0.25, 0, 4), 0.5, 3),
    'RiskNormal(1,2,RiskName("x"),RiskStatic(9),RiskUnits("kg"),RiskCategory(A1))': stats.norm(1, 2).cdf,
    "RiskNormalAlt(5%,67.10,95%,132.89)": stats.norm(100, 20).cdf,
    'RiskNormalAltD("mu",100,5%,132.89)': stats.norm(100, 20).cdf,
    "RiskUniformAlt(25%,0,0.75,2)": stats.uniform(-1, 4).cdf,
    f'RiskLognormAlt("mu",2,"sigma",3,95%,{LOGNORMAL.ppf(0.95) + 7})': lambda x: LOGNORMAL.cdf(x - 7),
    f'RiskLognormAlt("loc",0,50%,{LOGNORMAL.median()},90%,{LOGNORMAL.ppf(0.9)})': LOGNORMAL.cdf,
    "RiskBetaGeneralAlt(5%,-3,25%,2,75%,12,95%,16)": stats.beta(1.295682, 1.121222, -4.990886, 22.195854).cdf,
    "RiskMakeInput(2*RiskUniform(0,1))": stats.uniform(0, 2).cdf,
    "RiskCompound(3,RiskExpon(2))": stats.gamma(3, scale=2).cdf,
    "RiskCompound(RiskPoisson(6),B1)": stats.poisson(3).cdf,
    "RiskBinomial(RiskPoisson(6),0.5)": stats.poisson(3).cdf,
    "RiskBinomial(10,RiskBeta(2,3))": stats.betabinom(10, 2, 3).cdf,
    "RiskDiscrete(C1:C2,{1,1})": stats.uniform(0, 2).cdf,
    'RiskNormalAlt(50%,RiskNormal(0,3),"sigma",4)': stats.norm(0, 5).cdf,
}


def test_each_distribution_has_its_documented_form():
    beside = {"A1": 1, "A2": 5, "A3": 9, "B1": "=RiskBernoulli(0.5)", "C1": "=RAND()", "C2": "=1+RAND()"}
    cells = {f"H{k}": "=" + text.replace("Risk", "_xll.Risk") for k, text in enumerate(CDFS, 1)}
    found = fit(beside | cells, cells=[f"S!H1:H{len(cells)}"]).all_draws["cell"]
    for (text, cdf), x in zip(CDFS.items(), found.T, strict=True):
        points = np.quantile(x, np.linspace(0.02, 0.98, 25), method="lower")
        gap = np.abs((x[:, None] <= points).mean(axis=0) - cdf(points)).max()
        assert gap < Z * 0.5 / np.sqrt(len(x)), text


@pytest.mark.parametrize(
    ("formula", "points"),
    [
        ("RiskTrigen(100,200,400,10,90)", {0.1: 100, 0.9: 400}),
        ("RiskTrigen(0,1,4,0,100)", {0.25: 1}),
        ('RiskTriangAlt(10%,0,"m. likely",1,90%,2)', {0.1: 0, 0.5: 1, 0.9: 2}),
        ('RiskTriangAlt("min",0,"m. likely",0,75%,1)', {0.75: 1, 1: 2}),
        ('RiskPertAlt(5%,1,"m. likely",2,95%,9)', {0.05: 1, 0.95: 9}),
        ("RiskPertAltD(90%,1,50%,2,10%,3.5)", {0.1: 1, 0.5: 2, 0.9: 3.5}),
        ("RiskLognormAlt(5%,1,50%,3,95%,12)", {0.05: 1, 0.5: 3, 0.95: 12}),
        ('RiskBetaGeneralAlt("min",0,"max",1,5%,0.001,95%,0.02)', {0.05: 0.001, 0.95: 0.02}),
    ],
)
def test_alternative_parameters_are_met(formula, points):
    found = [value(f"=RiskTheoPtoX(A1,{chance})", A1=f"={formula}") for chance in points]
    assert found == pytest.approx(list(points.values()), rel=1e-6, abs=1e-7)


def test_theoretical_statistics():
    assert value("=RiskTheoMean(A1)", A1="=RiskLognorm(2,3,RiskShift(1))") == pytest.approx(3, rel=1e-6)
    assert value("=RiskTheoStdDev(RiskPoisson(4))") == pytest.approx(2, rel=1e-4)
    assert value("=RiskTheoXtoP(RiskNormal(0,1),1)") == pytest.approx(stats.norm.cdf(1))
    assert value("=RiskTheoPercentileD(RiskUniform(0,8),0.25)") == pytest.approx(6)


def test_arguments_out_of_range_are_errors_in_just_those_draws():
    x = drawn("=RiskBinomial(10,A1)", A1="=RiskUniform(-1,1)")
    assert np.isnan(x).mean() == pytest.approx(0.5, abs=Z * 0.5 / np.sqrt(len(x)))
    for text in (
        "RiskPert(3,2,5)",
        "RiskNormal(0,-1)",
        "RiskNormalAlt(5%,2,95%,1)",
        "RiskUniform(0,1,RiskTruncate(2,3))",
    ):
        assert np.isnan(drawn(f"={text}")).all(), text
    for text in ("RiskNormal(2,0)", "RiskPert(2,2,2)", "2+RiskPoisson(0)", "2+RiskBinomial(0,0.5)", "RiskUniform(2,2)"):
        assert (drawn(f"={text}") == 2).all(), text


def test_a_cell_is_drawn_once_and_each_call_is_independent():
    assert not drawn("=A1-A1", A1="=RAND()").any()
    for formula in ("=A1-A2", "=RAND()-RAND()", "=noise-noise"):
        x = fit({"A1": "=RAND()", "A2": "=RAND()", "B1": formula}, {"noise": "RAND()"}, cells="B1").all_draws["cell"]
        assert x.var() == pytest.approx(1 / 6, rel=Z * np.sqrt(1.4 / len(x)))
    assert not drawn("=RiskBeta(2,2,RiskSeed(1,7))-RiskBeta(2,2,RiskSeed(1,7))").any()


def test_rank_correlations_hold_within_an_instance():
    cells = {"A1": 1, "A2": -0.7, "B2": 1}
    cells |= {
        "C1": "=RiskLognorm(1,3,RiskCorrmat(A1:B2,1))",
        "C2": "=RiskDUniform({3,1,2,9,7,5,8,4,6},RiskCorrmat(A1:B2,2))",
    }
    cells |= {
        "C3": '=RiskNormal(0,1,RiskCorrmat(m,1,"b"))',
        "C4": '=RiskExpon(1,RiskCorrmat(m,2,"b"),RiskTruncate(1,))',
    }
    ranks = stats.spearmanr(fit(cells, {"m": "S!$A$1:$B$2"}, cells="C1:C4").all_draws["cell"]).statistic
    assert [ranks[0, 1], ranks[2, 3], ranks[0, 3]] == pytest.approx([-0.7, -0.7, 0], abs=Z / np.sqrt(20_000))


def test_statistics_skip_errors_and_feed_further_formulas():
    calls = "Mean(B1) StdDev(B1) Variance(B1) Min(B1) Max(B1) Range(B1) Percentile(B1,0.3) QtoX(B1,0.3) Target(B1,0.7)"
    calls += ' XtoQ(B1,0.7) Skewness(B1) Kurtosis(B1) Mean("half") Mean(B1,,RiskTruncate(0.9,)) StdDev(C1)'
    cells = {"A1": "=RAND()", "B1": '=RiskOutput("Half")+IF(A1<0.5,NA(),A1)', "C1": "=A1/RiskMean(A1)"}
    result = fit(cells | {f"D{k}": f"=Risk{own}" for k, own in enumerate(calls.split(), 1)}, cells="A1")
    whole, x = result.all_draws["cell"].T
    x = x[~np.isnan(x)]
    expected = [x.mean(), x.std(ddof=1), x.var(ddof=1), x.min(), x.max(), np.ptp(x), *np.quantile(x, [0.3, 0.7])]
    expected += [(x <= 0.7).mean(), (x > 0.7).mean(), stats.skew(x, bias=False), 3 + stats.kurtosis(x, bias=False)]
    expected += [x.mean(), x[x >= 0.9].mean(), whole.std(ddof=1) / whole.mean()]
    assert result.all_draws["statistic"][0] == pytest.approx(expected)
    assert result.summary()["mcse_mean"][1] == pytest.approx(x.std(ddof=1) / np.sqrt(len(x)))


def test_a_simtable_gives_scenarios_on_the_same_draws():
    cells = {"A1": "=RiskSimtable(D1:D3)", "D1": 1, "D2": 2, "D3": "=D2*2", "B1": "=RiskOutput()+A1*RAND()"}
    result = fit(cells | {"C1": "=RiskMean(B1,3)"}, scenarios={"tenfold": {"S!A1": 10}})
    draws = result.all_draws
    assert draws.coords["scenario"] == ["baseline", "simulation 2", "simulation 3", "tenfold"]
    assert draws["cell"][..., 0] == pytest.approx(draws["cell"][:, 0] * [1, 2, 4, 10])
    assert draws["statistic"][0, :, 0] == pytest.approx([draws["cell"][:, 2].mean()] * 4)
    assert "3 simulations, with S!A1 = 1, 2, 4." in str(result.model.input_warnings())


def test_the_size_of_a_block_changes_no_draw(monkeypatch):
    cells = {
        "A1": 1,
        "A2": 0.5,
        "B2": 1,
        "C1": "=RiskNormal(0,1,RiskCorrmat(A1:B2,1))",
        "C2": "=RiskCompound(2,RAND())",
    }
    model = study(
        cells | {"C3": "=RiskOutput()+SUM(C1:C2)*D1-RiskMean(C2)", "D1": 1}, inputs={"D1": be.Beta(2, 2)}, draws=1000
    )
    whole = be.fit(model).all_draws["cell"]
    monkeypatch.setattr(simulation, "MOST_BLOCK", 170)
    assert (be.fit(model).all_draws["cell"] == whole).all()


def test_a_latin_hypercube_has_a_draw_in_each_stratum():
    x = fit({"A1": "=RiskOutput()+RAND()"}, sampling="latin-hypercube", draws=1000).all_draws["cell"][:, 0]
    assert (np.sort((x * 1000).astype(int)) == np.arange(1000)).all()


def test_a_latin_hypercube_is_the_same_in_every_stage_and_scenario():
    """The long range makes the blocks smaller for B1 than for A1, and for the baseline than for the scenario."""
    cells = {"A1": "=RiskOutput()+RAND()", "A2": "=SUM(C1:C999,D1:E999)", "C1": "=RAND()*0"}
    cells["B1"] = "=RiskOutput()+A1+A2+0*RiskMean(A1)"
    draws = fit(cells, sampling="latin-hypercube", draws=10_000, scenarios={"same": {"A2": 0}}).all_draws["cell"]
    assert np.ptp(draws.reshape(10_000, 4), axis=1).max() == 0

"""A user's own model, fitted: right answers, mistakes, and all that other kinds get."""

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, assert_mean, assert_right, assert_sd, headline, refused, row, said
from journey import journey
from scipy import stats

import bayesepi as be

NORMAL = {"dist": "normal", "mean": 0, "sd": 2}
ROWS = {"herd": list("AABBC"), "age": [1, 2, 1, 3, 2], "tested": [10, 12, 9, 14, 11], "positive": [2, 5, 1, 9, None]}


def study(chance="p", **changes):
    observe = {"positive": {"dist": "binomial", "trials": "tested", "chance": chance}}
    keys = {"data": {"rows": ROWS}, "parameters": {"p": {"dist": "beta", "alpha": 1, "beta": 1}}, "observe": observe}
    return {"seed": 1} | keys | changes


@pytest.mark.slow
def test_a_conjugate_model_its_predictions_its_update_and_its_storage(tmp_path):
    result = be.fit(be.CustomModel(**study(predict={"rows": {"tested": [100]}})))
    assert_mean(row(result, "p"), 18 / 47)
    assert_sd(row(result, "p"), stats.beta.std(18, 29))
    predicted = result.tables["predictions"].set_index("row")
    for name, tested in (("#5", 11), ("+1", 100)):
        error = stats.betabinom.std(tested, 18, 29) / np.sqrt(row(result, "p")["ess_bulk"])
        assert_mean({"mean": predicted["mean"][name], "mcse_mean": error}, tested * 18 / 47)
    assert said(result, "Rows with no positive: 1")
    result.save(tmp_path / "first.nc")
    later = be.load(tmp_path / "first.nc").update({"rows": {"tested": [20], "positive": [10]}})
    assert_mean(row(later, "p"), 28 / 67)
    assert "What changed" in headline(later)
    assert len(later.update({"rows": {"tested": [7]}}, table="predict").tables["predictions"]) == 3
    fed = be.fit(
        be.Proportion(prior={"from": str(tmp_path / "first.nc"), "quantity": "p"}, tested=20, positive=10), seed=1
    )
    assert row(fed, "infection_rate")["mean"] == pytest.approx(28 / 67, abs=0.15 * stats.beta.std(28, 39))


@pytest.mark.slow
def test_the_camels(published):
    answers = {"waning": (0.1091, 0.0237), "scatter": (2.802, 0.300)}
    answers |= {("force", "Egypt_kandeil"): (0.585, 0.074), ("force", "Pakistan_saqib"): (0.168, 0.031)}
    result = be.fit(published("camels"))
    assert_right(result, answers)
    assert not said(result, "cannot tell")


@pytest.mark.slow
def test_the_egg_counts(published):
    answers = {"ratio": (0.513, 0.109), "infected_before": (0.811, 0.077), "k_before": (0.638, 0.178)}
    answers |= {("sex_effect", "female"): (-0.344, 0.190), ("management_effect", "intensive"): (-1.357, 0.434)}
    assert_right(be.fit(published("egg_counts")), answers | {"location_spread": (1.05, 0.43)})


@pytest.mark.long
def test_source_attribution(reference):
    wide = pd.read_csv(reference("campylobacter_types.csv"))
    contaminated = {"ChickenA": 181 / 239, "ChickenB": 113 / 196, "ChickenC": 109 / 127}
    contaminated |= {"Bovine": 97 / 595, "Ovine": 165 / 552, "Environment": 86 / 524}
    model = be.CustomModel(
        data={"rows": wide.melt(["type", "human"], var_name="source", value_name="isolates")},
        parameters={
            "types": {"dist": "dirichlet", "over": "type", "by": "source"},
            "virulence": {"dist": "lognormal", "median": 1, "sigma": "spread", "by": "type"},
            "spread": be.HalfNormal(2),
            "strength": {"dist": "exponential", "rate": 0.002, "by": "source"},
            "contaminated": {"by": "source", "value": contaminated},
        },
        each_row={
            "cases": "virulence * types * strength * contaminated",
            "share": "total(cases, source) / total(cases)",
        },
        observe={
            "isolates": {"dist": "multinomial", "chance": "types", "by": "source"},
            "human": {"dist": "poisson", "mean": "total(cases, type)", "per": "type"},
        },
    )
    assert_right(be.fit(model, seed=1), {("share", "ChickenA"): (0.561, 0.140), "spread": (1.64, 0.27)})


def test_labels_references_shares_and_totals_are_as_worked_by_hand():
    rows = {"herd": list("AABBB"), "sex": list("mfmfm"), "n": [1, 2, 3, 4, 5], "y": [0] * 5}
    parameters = {
        "sex_effect": NORMAL | {"by": "sex", "reference": "M"},
        "cell": {"dist": "normal", "mean": "size", "sd": "exp(sex_effect)", "by": ["herd", "sex"]},
        "size": {"by": "herd", "value": {"A": 10, "b": "2 * grade[high]"}},
        "grade": {"dist": "dirichlet", "over": ["low", "high"], "concentration": {"low": 1, "high": 3}},
        "split": {"dist": "dirichlet", "over": "sex", "by": "herd"},
    }
    each_row = {"noise": NORMAL, "x": "n * split + cell + noise", "share": "total(x, herd) / total(x)"}
    observe = {"y": {"dist": "normal", "mean": "share + cell[B / f]", "sd": 1}}
    replay = be.CustomModel(data={"rows": rows}, parameters=parameters, each_row=each_row, observe=observe).replay(9, 1)
    d, herd, sex = replay.draws, [0, 0, 1, 1, 1], [1, 0, 1, 0, 1]
    assert d.coords["herd_sex"] == ["A / f", "A / m", "B / f", "B / m"] and not d["sex_effect"][:, 1].any()
    size = np.column_stack([np.full(9, 10), 2 * d["grade"][:, 1]])[:, [0, 0, 1, 1]]
    assert d["cell"] == pytest.approx(size + np.exp(d["sex_effect"][:, [0, 1, 0, 1]]) * d["_cell_standard"])
    x = rows["n"] * d["split"][:, herd, sex] + d["cell"][:, [1, 0, 3, 2, 3]] + d["noise"]
    share = np.column_stack([x[:, :2].sum(axis=1), x[:, 2:].sum(axis=1)]) / x.sum(axis=1, keepdims=True)
    assert d["share"] == pytest.approx(share)
    assert replay.log_likelihood()["y"] == pytest.approx(stats.norm.logpdf(0, share[:, herd] + d["cell"][:, [2]]))


def test_a_column_of_words_is_tested_for_a_label():
    each_row = {"x": "2 * (herd == 'b') + 10 * herd[C] + (herd != \"A\")"}
    model = be.CustomModel(**study("p * x / 11", each_row=each_row, derived={"y": "p"}))
    assert model.structure.known.rows("x").tolist() == [0, 0, 3, 3, 11]


def test_limits_in_the_cells_are_censored_values():
    observe = {"titre": {"dist": "lognormal", "median": "level", "sigma": 0.5}}
    keys = {"parameters": {"level": be.LogNormal(20, 1)}, "observe": observe}
    model = be.CustomModel(data={"rows": {"titre": ["<10", "1:20", "≥ 80", 35, None]}}, **keys)
    replay = model.replay(5, 1)
    titres = stats.lognorm(0.5, scale=replay.draws["level"][:, None])
    right = np.hstack([titres.logcdf(10), titres.logpdf(20), titres.logsf(80), titres.logpdf(35)])
    assert replay.log_likelihood()["titre"] == pytest.approx(right)
    again = model.with_simulated({"titre": np.array([12.0, 3, 80, 9])}).structure.observed["titre"]
    assert [own.tolist() for own in again.bounds] == [[12, 3, 80, 9], [12, 3, np.inf, 9]]
    with refused("row 2.*a word is no measurement"):
        be.CustomModel(data={"rows": {"titre": [20, "neg"]}}, **keys)


@pytest.mark.slow
def test_it_says_which_parameters_the_data_leave_open(tmp_path):
    parameters = {"a": NORMAL, "b": NORMAL, "idle": NORMAL, "slope": NORMAL}
    rows = ROWS | {"tested": [400] * 5, "positive": [80, 150, 70, 260, 160]}
    keys = study("inv_logit(a + b + slope * age + idle / 1000)", parameters=parameters, data={"rows": rows})
    result = journey(
        {"kind": "model", "derived": {"rises": "slope > 0"}} | keys | {"data": pd.DataFrame(rows).to_dict("records")},
        tmp_path,
    )
    assert said(result, "cannot tell these apart: a, b.") and said(result, "their estimates are their priors: idle.")
    flat = be.fit(be.CustomModel(**study(data={"rows": rows})))
    assert be.compare({"flat": flat, "by age": result})["fit"][0] == "by age"


@pytest.mark.slow
def test_a_hidden_state_with_censoring_goes_through_the_whole_product(tmp_path):
    rng, rows = np.random.default_rng(1), []
    for herd in range(30):
        infected = rng.random() < 0.3
        for month in range(1, 6):
            titre = round(rng.lognormal(np.log(40 if infected else 5), 0.5), 1)
            rows.append({"granja": f"G{herd}", "mes": f"2024-0{month}", "titulo": max(titre, 4)})
            infected = rng.random() < (0.8 if infected else 0.1)
    flat = {"dist": "beta", "alpha": 1, "beta": 1}
    keys = {"kind": "model", "seed": 1, "data": rows, "parameters": dict.fromkeys(("inicio", "entra", "sale"), flat)}
    keys["hidden"] = {"infectada": {"chance": "inicio", "by": "granja", "time": "mes", "gain": "entra", "loss": "sale"}}
    keys["observe"] = {
        "titulo": {"dist": "lognormal", "median": "if(infectada, 40, 5)", "sigma": 0.5, "left_censored": "titulo <= 4"}
    }
    result = journey(keys, tmp_path)
    assert result.diagnostics.passed and row(result, "entra")["q025"] < 0.1 < row(result, "entra")["q975"]
    assert result.to_idata(log_likelihood=True).log_likelihood["infectada"].shape[-1] == 30
    world = result.model.replay(1, 2)
    again = result.model.with_simulated({"infectada": (y := world.simulate(rng)["infectada"][0])})
    low, high = again.structure.observed["titulo"].bounds
    assert (high == y).all() and (np.isinf(low) == (y == 4)).all()


def binomial(**keys):
    return {"observe": {"positive": {"dist": "binomial", "trials": "tested", "chance": "p"} | keys}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            binomial(chance="p * age"),
            r"row 4.*observe.positive.chance.*'p \* age' comes to .*between 0 and 1|chance.*row 4",
        ),
        (binomial(chance="q"), "unknown parameter or column 'q'"),
        (binomial(chance="p * positive / 20"), "the very column that it describes"),
        (binomial(chance={"dist": "beta", "alpha": 1, "beta": 1}), "name this prior under"),
        (binomial(trials=5), "row 4.*the value is 9"),
        (binomial(trials="20 * p"), "must come from the data alone"),
        (binomial(sd=1), r"a binomial takes \(trials, chance\); got trials, chance, sd"),
        (binomial(per="herd"), "one value for several rows"),
        (binomial(min=2), "row 3.*outside `min` and `max`"),
        (binomial(right_censored="1 - age"), "row 2.*neither 0 nor 1"),
        (binomial(interval_end="tested"), "row 5.*has an end and no start"),
        (binomial(chance="p * herd"), "it holds words, such as 'A'; in a formula, test it for a label"),
        (binomial(chance="p * (herd == 'Z')"), "observe.positive.chance: unknown label 'Z'"),
        (binomial(chance="p[A]"), "p has no labels"),
        ({"each_row": {"a": "b", "b": "a"}}, "defined by one another"),
        ({"each_row": {"p": "age"}}, "'p' is taken"),
        ({"parameters": {"p": be.Beta(1, 1), "q": NORMAL}}, "parameters.q: nothing reads this parameter"),
        ({"parameters": {"p": 0.3}}, "nothing to estimate"),
        ({"parameters": {"p": {"dist": "beta", "alpha": "age", "beta": 1, "by": "herd"}}}, "differs among them by age"),
        ({"parameters": {"p": {"dist": "beta", "alpha": 1, "beta": 1, "by": "farm"}}}, "farm"),
        (
            {"parameters": {"p": {"dist": "beta", "alpha": 1, "beta": 1, "by": "herd", "reference": "Z"}}},
            "unknown label 'Z'",
        ),
        ({"parameters": {"p": {"by": "herd", "value": {"A": be.Beta(1, 1)}}}}, "no value for B, C"),
        ({"parameters": {"p": {"dist": "beta", "alpha": "a", "beta": 1}, "a": NORMAL}}, "alpha is not above 0"),
        ({"parameters": {"p": {"dist": "poisson", "mean": 0.001}}}, "separate values|between 0 and 1"),
        ({"hidden": {"sick": {"chance": "p"}}}, "no observed column reads this state"),
        ({"observe": {"age": {"dist": "beta", "alpha": "p", "beta": 1}}}, "cannot come from that distribution"),
    ],
)
def test_a_mistake_is_told_before_sampling(changes, message):
    with refused(message):
        be.CustomModel(**study(**changes))


def test_the_example_is_read():
    assert be.check(MODELS / "egg_counts.toml").problems == []


@pytest.mark.slow
def test_shares_by_label_and_totals_are_sampled_as_their_closed_form():
    rows = {"source": list("aaabbb"), "type": list("xyzxyz"), "isolates": [8, 1, 0, 2, 2, 9], "cases": [5, 3, 4] * 2}
    model = be.CustomModel(
        data={"rows": rows},
        parameters={"types": {"dist": "dirichlet", "over": "type", "by": "source"}, "rate": be.Exponential(1)},
        each_row={"whole": "total(types, source)"},
        observe={
            "isolates": {"dist": "multinomial", "chance": "types", "by": "source"},
            "cases": {"dist": "poisson", "mean": "rate * total(whole, type)", "per": "type"},
        },
    )
    result = be.fit(model, seed=1)
    assert_mean(row(result, "types", "a / x"), 9 / 12)
    assert_mean(row(result, "types", "b / z"), 10 / 16)
    assert_mean(row(result, "rate"), 13 / 7)


@pytest.mark.slow
def test_more_named_parameters_than_a_numpy_function_takes_operands():
    """Normal terms of a normal mean: each one's posterior is normal."""
    names = [f"b{k}" for k in range(70)]
    observe = {"y": {"dist": "normal", "mean": " + ".join(names), "sd": 5}}
    parameters = dict.fromkeys(names, NORMAL)
    result = be.fit(be.CustomModel(data={"rows": {"y": [40.0]}}, parameters=parameters, observe=observe, seed=1))
    assert_mean(row(result, "b0"), 40 * 4 / (70 * 4 + 25))

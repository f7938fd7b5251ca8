"""Equations as people type them, and the errors that bad ones get."""

import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epicore as ec

S, I, beta, mu, x, t = sympy.symbols("S I beta mu x t")
CLEAN = {
    "equations": {"S": "-beta*S*I", "I": "beta*S*I - mu*I**2"},
    "parameters": {"beta": 0.5, "mu": 0.25},
    "initial": {"S": 9, "I": 1},
}


def infected_rate(text):
    return ec.Model(**{**CLEAN, "equations": {"S": "-beta*S*I", "I": text}}).equations["I"]


def scalar(text, start=1.0):
    return ec.Model({"x": text}, initial={"x": start})


@pytest.mark.parametrize(
    "text",
    [
        "beta*S*I - mu*I^2",
        "β·S·I − μ×I²",
        "𝛽⋅𝑆⋅𝐼 – µ∗I^2",
        "beta*S(t)*I( t ) - mu*I(t)^2",
        "\n  beta * S\t* I\r\n   - mu*I **2\u00a0\u200b",
        "[beta*S]*{I} - (mu)*I^{2}",
        beta * S * I - mu * I**2,
        sympy.Symbol("beta", positive=True) * sympy.Function("S")(t) * I - mu * I**2,
    ],
)
def test_spellings_give_the_clean_equation(text):
    assert infected_rate(text) == beta * S * I - mu * I**2


def test_names_and_numbers_are_read_in_any_spelling():
    model = ec.Model(
        {"dS₁/dt": "-λ*S₁", "E'": "lambda*S1 - N*E"},
        parameters={"lambda": np.float32(0.5), " N ": np.int64(2)},
        initial={"S1(0)": np.array(3.0), "E": "1e-1"},
        infected=("E",),
    )
    assert model.rates([3, 0.1]) == pytest.approx([-1.5, 1.3])
    assert model.with_values(λ=1).parameters["lambda"] == 1
    assert ec.simulate(model, [0, np.float64(2)]).at(2)["S₁"] == pytest.approx(3 / np.e)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -4),
        ("2^3^2", 512),
        ("x^-1", 0.5),
        ("8/x/2", 2),
        ("1 - x - 3", -4),
        ("exp(log(x)) + sqrt(8*x)", 6),
        ("sin(pi/x) + cos(0)", 2),
        ("min(x, 1) + max(x, 1, 3) + abs(1 - x)", 5),
        ("max(0,5*x)", 10),
        ("5 if t < 1 and x > 1 else 7", 5),
        ("5 if not t < 1 or x < 1 else 7", 7),
        ("where(t >= 1, 5, 7) + Heaviside(x)", 8),
    ],
)
def test_operators_and_functions(text, value):
    assert scalar(text).rates([2.0]) == pytest.approx([value])


def test_abs_has_a_real_derivative():
    assert scalar("abs(x)").jacobian_at([-2.0]) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("betta*S*I", "unknown name 'betta'. Did you mean 'beta'"),
        ("βSI", r"Did you mean 'beta\*S\*I'"),
        ("beta S I", r"write 'beta\*S'"),
        ("2S", r"write '2\*S'"),
        ("beta(S + I)", r"write 'beta\*\("),
        ("I(t - 1)", "Delays are not supported"),
        ("beta*(S + I", "never closed"),
        ("beta*S)", "no opening partner"),
        ("0,5*I", "point, not a comma"),
        ("exp(-0,5*I)", "point, not a comma"),
        ("max(I, 0,5)", "point, not a comma"),
        ("I' = S", "no meaning"),
        ("", "the text ends"),
        ("e^I", r"exp\("),
        ("I/0", "divides by zero"),
        ("I/(S - 9)", "undefined at the start.*S = 9"),
        ("sqrt(-1)", "not a real number"),
        ("__import__('os').getcwd()", "no meaning"),
        ("eval(S)", "unknown function"),
        ("9**9**9**9", "too large"),
        ("exp(exp(exp(9)))", "too large"),
        ("((2*I)^100)^100", "exponent is too large"),
        ("(" * 41 + "I" + ")" * 41, "nested too deeply"),
        ("-" * 500 + "I", "nested too deeply"),
        ("I+" * 3000 + "I", "too many parts"),
        ("t < 1 or " * 200 + "t < 2", "too many parts"),
        ("exp(1e14*log(9*I))", "too large"),
        ("I+" * 30000 + "I", "too long"),
        (sympy.I * S, "imaginary"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_equations_name_the_place_and_the_fix(text, message):
    with pytest.raises(ec.ModelError, match=message) as caught:
        infected_rate(text)
    assert "equation for I" in str(caught.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial": {"S": 9}}, "initial value is missing for I"),
        ({"initial": {"S": 9, "I": 1, "i": 0}}, "Did you mean 'I'"),
        ({"initial": [9, 1]}, "must be a dictionary"),
        ({"parameters": {"beta": 1, "mu": 1, "S": 1}}, "'S' is used twice"),
        ({"parameters": {"beta": 1, "β": 2, "mu": 1}}, "'beta' is used twice"),
        ({"parameters": {"beta": np.nan, "mu": 1}}, "'beta'.* is NaN"),
        ({"parameters": {"beta": "0,5", "mu": 1}}, "point, not a comma"),
        ({"parameters": {"beta": 1, "mu": 1, "t": 1}}, "reserved for time"),
        ({"controls": {"u": 0}}, "'u' appears nowhere"),
        ({"infected": ["J"]}, "Unknown name 'J' in infected"),
        ({"equations": {}}, "at least one"),
        ({"equations": {f"x{i}": "0" for i in range(501)}}, "limit is 500"),
    ],
)
def test_bad_models_are_refused(change, message):
    with pytest.raises(ec.ModelError, match=message):
        ec.Model(**{**CLEAN, **change})


def test_zero_over_zero_is_refused_in_a_copy_too():
    model = ec.Model({"S": "-S*I/(S + I)", "I": "0"}, initial={"S": 1, "I": 0})
    with pytest.raises(ec.ModelError, match=r"undefined at the start.*I = 0, S = 0"):
        model.with_values(S=0)


def test_models_are_immutable_share_their_work_and_pickle():
    model = ec.Model(**CLEAN)
    copy = model.with_values(beta=2, S=5)
    assert (model.parameters["beta"], copy.parameters["beta"], copy.initial["S"]) == (0.5, 2, 5)
    assert copy.jacobian() is model.jacobian()
    assert pickle.loads(pickle.dumps(copy)).rates([5, 1]) == pytest.approx([-10, 9.75])
    with pytest.raises(AttributeError, match="with_values"):
        model.parameters = {}
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1


def test_latex_puts_constants_first_and_labels_are_escaped():
    model = ec.Model(**CLEAN, labels={"S": "<b>"}, notation={"S": "S_-"})
    assert r"\beta S_- I - \mu I^{2}" in model.to_latex()
    assert "&lt;b&gt;" in model._repr_html_()


WORDS = "x t y 0 1 9 2.5 1e300 + - * / ^ ( ) ( ) , < >= if else and not exp( log( sqrt( max( abs("


@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS.split()), max_size=12).map(" ".join))
def test_any_text_gives_a_model_or_a_model_error(text):
    try:
        model = scalar(text)
    except ec.ModelError as error:
        assert "equation for x" in str(error)
    else:
        assert model.equations["x"].free_symbols <= {x, t}


def expressions():
    leaves = st.sampled_from(["x", "t", "0", "1", "9", "0.5", "1e300", "1e-300", "pi"])
    forms = ["({} + {})", "({} - {})", "({}*{})", "({}/{})", "({}^{})", "({} < {})", "max({}, {})"]
    forms += ["exp({})", "log({})", "sqrt({})", "abs({})", "sin({})", "({} if t > 1 else {})"]
    return st.recursive(
        leaves,
        lambda inner: st.builds(str.format, st.sampled_from(forms), inner, inner),
        max_leaves=12,
    )


@settings(max_examples=300)
@given(expressions())
def test_any_well_formed_expression_gives_a_model_or_a_model_error(text):
    try:
        model = scalar(text)
    except ec.ModelError as error:
        assert "equation for x" in str(error)
    else:
        assert model.rates([1.0], t=0.5).shape == (1,)

"""A model prints as its equations."""

import dataclasses
import re

import pytest
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

import jaxmaps as jm

RICKER = "N_{t+1} = N_t e^{r(1 − N_t/K)}  # Ricker\nr = 2 in [1, 3]; K = 1e20; extinct below 1"


def test_in_a_terminal():
    assert str(jm.parse_map(RICKER)).splitlines() == [
        "N' = N exp(r (1 - N/K))",
        "r = 2 in [1, 3]",
        "K = 1e20",
        "extinct below 1",
    ]


def test_in_a_notebook():
    assert jm.parse_map(RICKER)._repr_latex_().splitlines() == [
        r"$$\begin{aligned}",
        r"N' &= N \, \operatorname{exp}\left(r \, \left(1 - \frac{N}{K}\right)\right) \\",
        r"r &= 2 \in \left[1, 3\right] \\",
        r"K &= 1 \times 10^{20} \\",
        r" &\ \text{extinct below } 1",
        r"\end{aligned}$$",
    ]


def right_side(formula):
    return jm.parse_map(f"x' = {formula}")._repr_latex_().splitlines()[1].removeprefix("x' &= ")


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("α x1 + omega_max", r"\alpha \, x_{1} + \omega_{\mathrm{max}}"),
        ("birth_rate_2", r"\mathrm{birth}_{\mathrm{rate\_2}}"),
        ("input + href", r"\mathrm{input} + \mathrm{href}"),
        ("(-x)^2 - -x^2", r"{\left(-x\right)}^{2} - -{x}^{2}"),
        ("a - (b - x)", r"a - \left(b - x\right)"),
        ("x * 2", r"x \cdot 2"),
        ("2 * (1/3)", r"2 \, \left(\frac{1}{3}\right)"),
        ("2 * 1/3", r"\frac{2 \cdot 1}{3}"),
        ("sqrt(|x|)", r"\sqrt{\left|x\right|}"),
    ],
)
def test_a_formula_in_latex(formula, latex):
    assert right_side(formula) == latex
    assert MathTextParser("path").parse(f"${latex}$").width > 0


def test_conditions_are_cases():
    assert right_side("if x <= 0 then 1 else if x < 1 then x else 0") == (
        r"\begin{cases} 1 & \text{if } x \le 0 \\ x & \text{else if } x < 1 \\ "
        r"0 & \text{otherwise} \end{cases}"
    )


def test_a_comment_reaches_neither():
    model = jm.parse_map("x' = x # $$ \\href{a}{b} <script>")
    assert repr(model) == "x' = x"
    assert re.findall(r"\\(\w+)", model._repr_latex_()) == ["begin", "end"]


def test_a_changed_copy_does_not_print_as_the_text():
    changed = dataclasses.replace(jm.parse_map(RICKER), extinct_below=5)
    assert (repr(changed).startswith("<Model"), changed._repr_latex_()) == (True, None)


def test_a_plot_is_labelled_with_the_names_as_written():
    model = jm.parse_map("x_a_b' = θ; θ' = x_a_b/2; x_a_b = 1; θ = 2")
    ax = jm.plots.time_series(jm.orbit(model, None, steps=3), ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["x_a_b", "θ"]

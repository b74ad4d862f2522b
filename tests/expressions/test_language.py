import math
import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import availopt as ao
from availopt.expressions.parser import parse


def value(text, **parameters):
    return ao.Study(parameters=parameters, outputs={"y": text}).evaluate().outputs["y"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("2 - 3 - 4", -5),
        ("24 / 2 / 3 * 5", 20),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2**-1", 0.5),
        ("2^-1 * 4", 2),
        ("-7 // 2", -4),
        ("-7 % 3", 2),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 2", 0),
        ("not 1 == 2", 1),
        ("1 or 0 and 0", 1),
        ("1 if 0 else 2 if 0 else 3", 3),
        ("min(3, 1, 2) + max(4, 5)", 6),
        ("sum(1, 2, 3) * prod(2, 2)", 24),
        ("atleast(2, 1, 0, 7) + atleast(3, 1, 0, 7)", 1),
        ("any(0, 0) + 2 * all(1, 3) + 4 * xor(1, 1, 1)", 6),
        ("floor(-1.5) + ceil(1.2) + abs(-3)", 3),
        ("log10(1000) + log(exp(2)) + sqrt(16)", 9),
        ("sin(pi / 2) + cos(0)", 2),
        ("1_000 + .5 + 1e1", 1010.5),
        ("true + false", 1),
        ("90 s", 0.025),
        ("30 min", 0.5),
        ("min(30 min, 2 h)", 0.5),
        ("2 days + 1 week", 216),
        ("12 months - 1 year", 0),
        ("10y", 87600),
        ("20000 FIT", 2e-5),
        ("876 per y", 0.1),
        ("1 / 2 d", 1 / 48),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("1 +", "missing at the end"),
        ("(1", "')' is missing"),
        ("1,5", "Decimals take a point"),
        ("5%", "percentage"),
        ("3 yeras", "Did you mean 'years'"),
        ("1 & 1", "Write 'and'"),
        ("1 = 1", "'=='"),
        ("sqr(4)", "Did you mean 'sqrt'"),
        ("sqrt(1, 2)", "takes 1 value"),
        ("1e999", "too large"),
        ("'hot' + 1", "is a text"),
        ("fixed(3)", "not the law"),
        ("().__class__", "unexpected"),
        ("open('file')", "unknown function"),
        ("1 / 0", "divides by zero"),
        ("0^-1", "divides by zero"),
        ("log(0)", "logarithm"),
        ("(-8)^0.5", "fractional power"),
        ("exp(1000)", "overflows"),
        ("1 / exp(1000)", "overflows"),
        ("(" * 200 + "1" + ")" * 200, "nesting"),
        ("1" + " / 1" * 500, "nesting"),
    ],
)
def test_errors_name_the_cause(text, words):
    with pytest.raises(ao.InputError, match=r"outputs\.y") as error:
        value(text)
    assert words in str(error.value)


@pytest.mark.parametrize(
    "text", ["sqrt(x) > 0", "sqrt(x)^0", "min(sqrt(x), 1)", "1 if sqrt(x) else 2", "any(sqrt(x))"]
)
def test_no_operator_hides_an_undefined_value(text):
    with pytest.raises(ao.InputError, match="square root"):
        value(text, x=-1)


@pytest.mark.parametrize(("text", "expected"), [("sqrt(x) if x > 0 else 7", 7), ("x > 0 and log(x) < 1", 0)])
def test_a_guard_protects_what_follows(text, expected):
    assert value(text, x=-1) == expected


def test_a_sum_of_thousands_of_terms_is_not_deep():
    assert value(" + ".join(map(str, range(5000)))) == 4999 * 5000 / 2


SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "<": operator.lt}


def combined(children):
    def join(left, sign, right):
        return f"({left[0]}) {sign} ({right[0]})", float(SIGNS[sign](left[1], right[1]))

    return st.builds(join, children, st.sampled_from(list(SIGNS)), children)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.recursive(st.integers(-5, 5).map(lambda n: (str(n), float(n))), combined, max_leaves=8))
def test_text_written_back_keeps_its_value(case):
    text, expected = case
    assert value(text) == value(str(parse(text))) == expected


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(
        st.sampled_from([*"()[].,=+-*/^<'` 1x", "if", "else", "not", "min", "per", " y", "é"]), max_size=9
    )
)
def test_any_text_gives_a_number_or_a_message(pieces):
    try:
        outcome = value("".join(pieces), x=2)
    except ao.InputError as error:
        assert error.key == ("outputs", "y")
    else:
        assert not math.isnan(outcome)

import random
from contextlib import suppress

import pytest

from crabdata.errors import InputError
from crabdata.stats.formula.parser import parse_formula


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("y~year+as.factor(gear)+ns(soak,df=4)", "y ~ year + factor(gear) + ns(soak, 4)"),
        ("y ~ year * block + gear + gear", "y ~ year + block + year:block + gear"),
        ("y ~ year + (a + b):c + c:a", "y ~ year + a:c + b:c"),
        ("y ~ year + (1|a/b/c) + (1 | d:e)", "y ~ year + (1 | a) + (1 | a:b) + (1 | a:b:c) + (1 | d:e)"),
        ("y ~ offset(log(pots)) + year - 1", "y ~ year + offset(log(pots)) - 1"),
        ("log(crab/pots+0.1*mean(crab))~year", "log(crab / pots + 0.1 * mean(crab)) ~ year"),
        ("y>0 ~ year + I(-(a-b)^2^-c - (d - e))", "y > 0 ~ year + I(-(a - b)^2^(-c) - (d - e))"),
        ("y ~ year + poly(log(x), degree=2, raw=T)", "y ~ year + poly(log(x), 2, raw = TRUE)"),
        (
            "y ~ year + s(a, b) + ti(a, b, by=year)",
            "y ~ year + s(a, b, bs = 'tp', k = 30) + ti(a, b, bs = 'cr', k = 5, by = year)",
        ),
        (
            "y ~ year + te(a, b, bs=c('cc','tp'), k=c(6,4))",
            "y ~ year + te(a, b, bs = c('cc', 'tp'), k = c(6, 4))",
        ),
        ("y ~ year + s(vessel, by=one, bs='re')", "y ~ year + s(vessel, bs = 're', by = one)"),
        ("y ~ 0 + year", "y ~ year - 1"),
        ("y ~ -1 + year", "y ~ year - 1"),
        ('y ~ 1 + year + s(log(depth), k=5, bs="cr")', "y ~ year + s(log(depth), bs = 'cr', k = 5)"),
        ("`Legal #` ~ année + soak.days", "`Legal #` ~ année + soak.days"),
        (
            "y ~ year + ns(x, knots = c(2.5, -1), Boundary.knots = c(-2, 1e1))",
            "y ~ year + ns(x, knots = c(-1, 2.5), Boundary.knots = c(-2, 10))",
        ),
    ],
)
def test_a_formula_means_what_it_does_in_r(text, meaning):
    assert str(parse_formula(text)) == meaning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "name of the catch column"),
        ("cbind(full, empty) ~ year", "successes / trials"),
        ("y" + " + y" * 200 + " ~ year", "100 arithmetic signs"),
        ("y ~ year + I(" + "-" * 2000 + "x)", "100 arithmetic signs"),
        ("y ~ year + Trap Type", r"'Type' \(character 17\).*backticks"),
        ("y ~ year + print('x')", "may use factor"),
        ("y ~ year + x^2", r"I\(x\^2\)"),
        ("y ~ year - gear", "at '-'"),
        ("y ~ year + (soak | vessel)", "only random intercepts"),
        ("y ~ year + (1 + soak | vessel)", "only random intercepts"),
        ("y ~ year + s(depth, fx = TRUE)", r"'fx'.*takes k, bs, by"),
        ("y ~ year + s(lon, lat, depth)", "two variables at most"),
        ("y ~ year + t2(lon, lat)", r"t2\(\) is not offered here. Use te"),
        ("y ~ year + te(lon, lat, k = c(3, 4, 5))", "one for each variable"),
        ("y ~ year + s(depth, knots = c(0, 1))", "needs bs = 'cc'"),
        ("y ~ year + I(depth - mean(depth))", "only for the response"),
        ("y ~ year + s(depth, bs = 'ps')", "bs = 'ps' is not offered"),
        ("y ~ year + s(depth)/gear", "part of an interaction"),
        ("y ~ year + s(depth):gear", "part of an interaction"),
        ("y ~ year + ns(soak, 2.5)", "whole number"),
        ("y ~ year + ns(soak, 1000000)", "from 1 to 100"),
        ("y ~ year + s(soak, k = 101)", "from 3 to 100"),
        ("y ~ year + ns(soak, knots = 1e999)", "too large"),
        ("y ~ year + ns(soak, 3, knots = 2)", "either df or knots"),
        ("y ~ " + "(" * 500 + "year" + ")" * 500, "nested 10 deep"),
        ("y ~ year + " + "log(" * 500 + "x" + ")" * 500, "nested 10 deep"),
        ("y ~ " + "*".join(f"x{i}" for i in range(60)), "100 terms"),
        ("y ~ year" + " + x" * 2000, "limit is 5,000"),
    ],
    ids=lambda value: value[:30],
)
def test_anything_else_is_refused_with_the_reason(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


@pytest.mark.parametrize(
    "form", ["{}", "`{}`", "I({})", "log({})", "factor(`{}`)", "ns(soak, {})", "(1 | {})"]
)
def test_code_in_a_formula_is_never_run(form, capsys):
    with suppress(InputError):
        parse_formula(f"y ~ year + {form.format('print(1)')}")
    assert capsys.readouterr().out == ""


def test_any_text_is_refused_or_reads_back_the_same():
    generator = random.Random(1)
    text = "y ~ year + ns( x , df = 3 ) + ( 1 | a / b ) + s( z , bs = 'cr' ) + a * b : c + offset( log( e ) )"
    text += " + te( u , v , k = 4 , by = a ) + I( x ^ 2 - w ) + poly( w , 2 )"
    words = text.split()
    spare = [*words, *"`\"'.-0\n\0é²^$", "1e999", "c(", "knots", "factor(", "k", "`a b`"]
    parsed = 0
    for _ in range(5000):
        mutant = list(words)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(mutant) + 1)
            mutant[at : at + generator.randint(0, 3)] = generator.choices(spare, k=generator.randint(0, 2))
        if generator.random() < 0.2:
            del mutant[generator.randrange(len(mutant)) :]
        try:
            formula = parse_formula(" ".join(mutant))
        except InputError:
            continue
        assert parse_formula(str(formula)) == formula, formula
        parsed += 1
    assert parsed > 100

"""The parser of keep=, against a direct evaluation of the rule that was written out."""

import operator

import numpy as np
import pytest

from napari_wsbary import InputError
from napari_wsbary.cells.rules import LONGEST_RULE, Columns, read_rule

NUMBERS = {
    "area": 300.0,
    "nucleus area": 80.0,
    "nucleus solidity": 0.95,
    "protein nucleus/cytoplasm": 2.0,
    "488 mean": -3.0,
    "nucleus (channel) direction": 10.0,
    "empty": np.nan,
}
TEXTS = {"group": "10 nM", "well": "B02", "dose": "5", "replicate": "area", "cut_by_border": False}
SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
SIGNS |= {"==": operator.eq, "!=": operator.ne}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('area > 200 and "nucleus solidity" >= 0.9', True),
        ("protein nucleus/cytoplasm<5", True),
        ("488 mean < -2.5e0", True),
        ("'nucleus (channel) direction' = 10", True),
        ("100 < area < 250", False),
        ("nucleus  area < area <= 300", True),
        ("area < 1 AND area < 2 or area > 3", True),
        ("area < 1 and (area < 2 or area > 3)", False),
        ("not area < 1 and area < 2", False),
        ("group == 10 nM and well != “B03”", True),
        ("'B02' == well", True),
        ("dose >= 5 and dose == 5.0", True),
        ("dose == '5' and dose != '5.0' and dose != '05'", True),
        ("replicate == area", True),
        ("cut_by_border == false", True),
        ("group > 5", None),
        ("empty > 1", None),
        ("empty != 1", None),
        ("not empty > 1", None),
        ("empty > 1 or area > 1", True),
        ("empty > 1 and area < 1", False),
    ],
)
def test_a_rule_means_what_it_says(text, expected):
    rule = read_rule(text)
    rule.check(Columns(NUMBERS, TEXTS))
    assert rule.verdict(NUMBERS, TEXTS) is expected


def random_rule(rng, depth):
    """A rule, and its truth as 0, 1 or, if it is unknown, a half."""
    form = rng.choice(["compare", "and", "or", "not"]) if depth else "compare"
    if form == "compare":
        name = str(rng.choice([name for name in NUMBERS if "(" not in name]))
        sign, number = rng.choice(list(SIGNS)), rng.choice([-3, 2, 80, 500])
        truth = 0.5 if name == "empty" else float(SIGNS[sign](NUMBERS[name], number))
        return f"{rng.choice([name, repr(name)])} {sign} {number}", truth
    first, truth = random_rule(rng, depth - 1)
    if form == "not":
        return f"not ({first})", 1 - truth
    second, other = random_rule(rng, depth - 1)
    return f"({first}) {form} ({second})", min(truth, other) if form == "and" else max(truth, other)


def test_random_rules_follow_three_valued_logic():
    rng = np.random.default_rng(0)
    for _ in range(300):
        text, truth = random_rule(rng, 3)
        assert read_rule(text).verdict(NUMBERS, {}) is {0: False, 0.5: None, 1: True}[truth], text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area >", "its end: a column or a value is missing"),
        ("area", "its end: one of <"),
        ("(area > 1", r"its end: '\)' is missing"),
        ("area > 1)", "character 9: 'and' or 'or' must come"),
        ("area > 1 & area < 5", "character 10.*Write 'and'"),
        ('"area > 1', "character 1: a quote is not closed"),
        ("1 < 2", "two numbers"),
        ("area > 1 and aera > 2", "character 14: 'aera'.*Is it 'area'"),
        ("solidity > 0.9", "Is it 'nucleus solidity'"),
        ("area > 0,9", "'0,9' is neither"),
        ("area == large", "'large' is neither"),
        ("area > nan", "'nan' is neither"),
        ("area * 2 > 1", "neither a column"),
        ("len(name) > 1", "character 4"),
        ("(" * 400 + "area > 1" + ")" * 400, "nested"),
        ("not " * 200 + "area > 1", "nested"),
        ("area > 1" + " " * LONGEST_RULE, "may have 1,000"),
        (" ", "not valid"),
        (200, "not valid"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_rule_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_rule(text).check(Columns(NUMBERS, TEXTS))
    assert refusal.value.option == "keep"


def test_any_jumble_is_a_rule_or_is_refused():
    rng = np.random.default_rng(1)
    pieces = ["area", "group", "5", "<", "==", "and", "not", "(", ")", '"', "'x'", "!", "\n"]
    verdicts = []
    for _ in range(5000):
        try:
            rule = read_rule(" ".join(rng.choice(pieces, rng.integers(1, 6))))
            rule.check(Columns(NUMBERS, TEXTS))
        except InputError:
            continue
        verdicts.append(rule.verdict(NUMBERS, TEXTS))
    assert set(verdicts) == {True, False, None}

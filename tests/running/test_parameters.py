import pytest

from weibull_cclp.running.parameters import checked, defaults

DECLARED = defaults(
    "level = 0.95  # a = b\ndraws: int = 1_000\nseed = 1\nflag = True\njob_limits = []\n"
    'case = "I"\nmethod = "exact"\nlabel = ""\nanything = None'
)


@pytest.mark.parametrize(
    ("name", "raw", "value"),
    [
        ("level", "1e-3", 0.001),
        ("draws", "1e5", 100_000),
        ("seed", "12345678901234567891", 12345678901234567891),
        ("flag", "false", False),
        ("job_limits", "[250, 500.5]", [250, 500.5]),
        ("label", 2024, "2024"),
        ("label", "no", "no"),
        ("anything", "[1]", "[1]"),
    ],
)
def test_a_value_takes_the_type_of_its_default(name, raw, value):
    found = checked({name: raw}, DECLARED)[name]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "raw", "message"),
    [
        ("levle", 0.9, "Unknown parameter 'levle'. Did you mean 'level'"),
        ("level", 95, "such as 0.95 for 95%, not 95"),
        ("level", "95%", "must be a number"),
        ("level", "nan", "must be a number"),
        ("level", True, "must be a number"),
        ("draws", 1000.5, "whole number"),
        ("draws", "inf", "whole number"),
        ("draws", 5, "at least 100"),
        ("seed", -1, "zero or more"),
        ("flag", "perhaps", "true or false"),
        ("job_limits", "250, 500", "square brackets"),
        ("job_limits", "[250", "square brackets"),
        ("job_limits", [250], "two positive numbers"),
        ("job_limits", [250, -1], "two positive numbers"),
        ("case", 2, "I or II"),
        ("method", "weibull", "one of exact, normal"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(name, raw, message):
    with pytest.raises(ValueError, match=message):
        checked({name: raw}, DECLARED)


def test_a_computed_default_is_refused():
    with pytest.raises(ValueError, match="name = literal"):
        defaults("level = 1 - risk")

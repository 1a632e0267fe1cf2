from fractions import Fraction

import pytest

from jaxdla.errors import InputError
from jaxdla.files.numerals import parse_number

SPELLINGS = {
    10**6: [
        *["1000000", "+1e6", "1E+06", "1.0d6", "1,00E+06", "1.000e6", "1000000.", "1000000,0", "001000000"],
        *["1_000_000", "1,000,000", "1.000.000", "1 000 000", "1\u202f000\u202f000", "1'000'000", "10,00,000"],
        *["1,000,000.00", "1.000.000,00", "10^6", "10**6", "10^{6}", "10\u2076", "1 x 10^6", "0.1\xd710\u2077"],
    ],
    Fraction(1, 8): ["0.125", "0,125", ".125", "1.25e-1", "2^-3", "2\u207b\xb3"],
    -12: ["-12", "\u221212", "\u201312", " -12.0 ", "-\uff11\uff12"],
    2**64 - 1: ["18446744073709551615", "1.8446744073709551615e19"],
}


@pytest.mark.parametrize("value", SPELLINGS)
def test_spellings_are_read_exactly(value):
    assert {text: parse_number(text) for text in SPELLINGS[value]} == dict.fromkeys(SPELLINGS[value], value)


@pytest.mark.parametrize(
    "text", ["", "-", ".", "nan", "inf", "1e", "1,00,0", "1.2.3", "1 2", "1__0", "3-", "(3)", "1e99999", "0^-1", "1.,2"]
)
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="not a number"):
        parse_number(text)


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_before_three_digits_needs_the_caller_to_know_it(mark):
    with pytest.raises(InputError, match=r"could mean 1\.5 or 1500"):
        parse_number(f"1{mark}500")
    assert parse_number(f"1{mark}500", decimal=mark) == 1.5
    assert parse_number(f"1{mark}500", grouping=mark) == 1500

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decades import text


@pytest.mark.parametrize("unseen", "\u200b\u200d\u200f\u202e\u2060\u00ad\u00a0\ufeff\u3164\ufe0f\u061c\U000e0041\x1b\r")
def test_what_cannot_be_seen_is_spelled_out(unseen):
    shown = text.visible(f"ad{unseen}min")
    assert shown.isascii() and f"{ord(unseen):x}" in shown
    assert text.as_stored(shown) == text.printable(f"ad{unseen}min")


def test_letters_of_any_script_stay():
    assert text.visible(name := "José Müller 山田\tДж\nc:\\users\\u00e9") == name
    assert text.as_stored(r"c:\u00e9") == r"c:\u00e9"


@given(st.text(), st.integers(8, 40))
def test_a_shortened_name_fits_and_hides_no_direction_mark(name, most):
    short = text.shortened(name, most)
    assert len(short) <= most and not any(unicodedata.category(one) == "Cf" for one in short)


def test_a_path_is_cut_in_its_middle():
    assert text.shortened(r"c:\windows\system32\whoami.exe", 22) == r"c:\windows…\whoami.exe"

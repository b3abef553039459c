import pytest

from leadline import InputError
from leadline.files.toml import read_toml


def load(tmp_path, text):
    (tmp_path / "a.toml").write_text(text, "utf-16")
    top = read_toml(tmp_path / "a.toml", version=1)
    found = (
        top.number("rate_hz", above=0),
        [port.text("mode", "a", choices="ab") for port in top.sections("port")],
    )
    top.finish()
    return found


def test_keys_in_any_case_and_pasted_text(tmp_path):
    assert load(tmp_path, "version = 1\nRate_Hz\xa0= 2\n[[port]]\nmode = “B”\n[[port]]") == (2.0, ["b", "a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "version: is 2"),
        ("rate_h = 2", "rate_hz: is missing; is 'rate_h'"),
        ("rate_hz = true", "finite number"),
        ("rate_hz = nan", "finite number"),
        ("rate_hz = 0", "above 0"),
        ("rate_hz = 1,5", "line 1, column 12: is not valid TOML"),
        ("rate_hz = 1\n[[port]]\nmod = 'a'", r"port\[1\].mod: .*did you mean mode"),
    ],
)
def test_the_key_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)

import pytest

from swarm_env import InputError
from swarm_env.support.text import decode, parse_json, parse_toml, printable, read_text


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000", " \u200b"])
def test_any_space_will_do_outside_strings(space):
    text = f'# it\'s\n{space}a{space}={space}[1,{space}2]\nb = \'#{space}\'\nc = """"{space}"""'
    assert parse_toml(text, "f") == {"a": [1, 2], "b": f"#{space}", "c": f'"{space}'}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb = “walled”", r"line 2.*U\+201C \(left double quotation mark\)"),
        ("a = −1", "minus sign"),
        ("a = True", "true or false, in lower case"),
        ("a = 0,5", "1000.5"),
        ("a = .5", "0.5"),
        ("a = walled", "in quotes"),
        ("a: 1", "name = value"),
        ('a = "C:\\Users"', "single quotes"),
        ("a = " + "[" * 5000, "nested"),
        ("a." * 5000 + "a = 1", "nested"),
        ('"a".' * 5000 + "a = 1", "nested"),
        ("a = " + "9" * 5000, "too long"),
        ("a = 0x" + "f" * 5000, "too long"),
    ],
    ids=lambda value: value[:12],
)
def test_an_error_in_toml_names_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_toml(text, "f")


@pytest.mark.parametrize("text", ["[" * 10**5, "[" * 99 + "]" * 99, "9" * 5000, "{"], ids=len)
def test_damaged_json_is_refused(text):
    with pytest.raises(InputError, match=r"^f "):
        parse_json(text, "f")


def test_what_is_not_text_is_refused():
    with pytest.raises(InputError, match="too large"):
        read_text("/dev/zero")
    with pytest.raises(InputError, match="UTF-8"):
        decode(b"PK\3\4\0\0\x81", "f")


def test_control_codes_are_spelled_out_and_letters_kept():
    assert printable("é 群\x1b[2J\n\x9b\u202e\udcff") == r"é 群\x1b[2J\n\x9b\u202e\xff"

import numpy as np
import pytest

from perfectbms import InputError
from perfectbms.files.toml import check_keys, read_toml, write_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_editor(saved, encoding, ending):
    content = 'name = "Barème"\nnote = """a\nb"""\n'.replace("\n", ending).encode(encoding)
    assert read_toml(saved(content)) == {"name": "Barème", "note": "a\nb"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a = 1\nb = 0,5\n", "line 2.*decimals with a point"),
        ("a = “x”\n", "straight quotes"),
        ("a\xa0= 1\n", "non-breaking"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ('a = "فئة"'.encode("cp1256"), "save the file as UTF-8"),
    ],
    ids=range(5),
)
def test_faults_are_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_toml(saved(content))


def test_a_misspelt_key_is_an_error():
    with pytest.raises(InputError, match=r'a\.toml: there is no key "premuims"; did you mean "premiums"'):
        check_keys({"name": "x", "premuims": []}, ["name", "premiums"], "a.toml")
    with pytest.raises(InputError, match="must be a table"):
        check_keys(3, ["name"], "a.toml")


def test_round_trip(tmp_path):
    write_toml(
        {"a": np.array([0.1, 1 / 3]), "b": None, "c": {"d": (np.int64(1), "فئة")}}, tmp_path / "a.toml"
    )
    assert read_toml(tmp_path / "a.toml") == {"a": [0.1, 1 / 3], "c": {"d": [1, "فئة"]}}

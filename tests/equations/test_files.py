"""Files as editors save them."""

import pytest

import jaxmaps as jm

TEXTS = {
    "logistic.map": "# Größe\nx' = µ·x (1 – x)\nµ = 3.5\nx = 0.5\n",
    "logistic.ODE": "# Größe\nx(t+1)=mu*x*\\\n(1-x)\npar mu=3.5\ninit x=0.5\ndone\n",
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_and_line_end(name, newline, encoding, tmp_path):
    (tmp_path / name).write_text(TEXTS[name], encoding=encoding, newline=newline)
    model = jm.read_map(tmp_path / name)
    assert model(model.start) == 0.875


def test_a_mistake_names_the_file(tmp_path):
    (tmp_path / "prey.map").write_text("r = 1\nx' = r x?", encoding="utf-16", newline="\r\n")
    with pytest.raises(jm.EquationError, match=r"prey\.map, line 2, column 9: ") as caught:
        jm.read_map(tmp_path / "prey.map")
    assert caught.value.file == str(tmp_path / "prey.map")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04\x14\x00\x00\x00\x08", "not plain text"),
        (rb"{\rtf1\ansi x' = x}", "not plain text"),
        ("x' = x".encode("utf-16")[:-1], "not plain text"),
        (b"x' = x\n" + b"#" * 1_000_000, "200,000 characters"),
    ],
    ids=["zip", "rtf", "cut short", "large"],
)
def test_what_is_no_text_of_equations(content, message, tmp_path):
    (tmp_path / "prey.map").write_bytes(content)
    with pytest.raises(jm.EquationError, match=message):
        jm.read_map(tmp_path / "prey.map")

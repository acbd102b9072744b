import json
import subprocess
import sys

import pytest

from inexact.specfile import SpecFileError, load_spec

SPEC = {"name": "café", "problems": [{"kind": "lasso", "gamma": 0.001}], "stop": {"tol": 1e-6}}
TEXTS = {
    "json": json.dumps(SPEC, indent=2, ensure_ascii=False) + "\n",
    "toml": 'name = "café"\n[stop]\ntol = 1e-6\n[[problems]]\nkind = "lasso"\ngamma = 1e-3\n',
    "yaml": "# a spec\nname: café\nproblems:\n  - {kind: lasso, gamma: 1e-3}\nstop:\n  tol: 1E-6\n",
}
SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "code fence": lambda text: f"```text\n{text}```\n".encode(),
}


@pytest.fixture
def load(tmp_path):
    def run(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_spec(tmp_path / name)

    return run


@pytest.mark.parametrize("syntax", TEXTS)
@pytest.mark.parametrize("how", SAVED)
def test_a_spec_reads_the_same_however_it_was_saved_or_named(load, syntax, how):
    for name in (f"spec.{syntax}", f"SPEC.{syntax.upper()}", f"spec.{syntax}.txt"):
        assert load(name, SAVED[how](TEXTS[syntax])) == SPEC


def test_yaml_gives_json_values_and_independent_copies(load):
    spec = load("s.yml", "---\nname: 2024-01-05\nlabel: no\na: &a {n: [1]}\nb: {<<: *a, m: 2}\n---\n")
    assert spec == {"name": "2024-01-05", "label": "no", "a": {"n": [1]}, "b": {"n": [1], "m": 2}}
    assert spec["a"]["n"] is not spec["b"]["n"]


LAUGHS = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.json", '{"stop": {"tol": 1,\n "tol": 2}}', "line 2, column 9: .*duplicate key 'tol'"),
        ("s.toml", "tol = 1\ntol = 2\n", "line 2, column 8: .*duplicate key"),
        ("s.yaml", "tol: 1\ntol: 2\n", 'line 2, column 1: .*duplicate key "tol"'),
        ("s.json", '{"a": 1,\n}', "comma"),
        ("s.json", '// mine\n{"a": 1}', "line 1, column 1: .*comment"),
        ("s.json", '{"a": "C:\\data"}', "line 1, column 10: .*backslash"),
        ("s.json", "{“a”: 1}", "line 1, column 2: .*curly quotes"),
        ("s.toml", "a = [1,\n", "line 1: not valid TOML"),
        ("s.yaml", "a:\n\tb: 1\n", "line 2, column 1: .*tab"),
        ("s.yaml", "a:\u00a01\nb: 2\n", "no-break"),
        ("s.yaml", "a: 1\n---\nb: 2\n", "line 3: a second"),
        ("s.yaml", "a: !!python/object/apply:os.getcwd []\n", "line 1, column 4"),
        ("s.yaml", "a: !!binary aGk=\n", "bytes"),
        ("s.yaml", "a: 2024-02-30\n", "day"),
        ("s.yaml", LAUGHS, "aliases expand"),
        ("s.yaml", "a: &a [*a]\n", "refers to itself"),
        ("s.json", "[" * 100_000, "nested too deeply"),
        ("s.json", "[1]", "must hold an object"),
        ("s.yaml", "# nothing\n", "is empty"),
        ("s.toml", '\nname = "café"'.encode("cp1252"), "line 2: is not UTF-8"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_place(load, name, content, message):
    with pytest.raises(SpecFileError, match=f"{name}.*{message}"):
        load(name, content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SpecFileError, match=r"gone\.json: cannot be read: No such file"):
        load_spec(tmp_path / "gone.json")


def test_importing_it_loads_nothing_heavy():
    code = "import sys, inexact.specfile; print({'numpy', 'solvers', 'ruamel.yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"

"""Which value of a parameter file reaches which node."""

import pytest

import pkm_dynamics as pkm
from pkm_dynamics.ros.parameter_file import ParameterFile, with_uniform_arrays


@pytest.fixture
def read(tmp_path):
    def parsed(text):
        (tmp_path / "p.yaml").write_text(text)
        return ParameterFile(tmp_path / "p.yaml")

    return parsed


@pytest.mark.parametrize(
    ("section", "in_root", "in_cell"),
    [
        ("ik_node", True, True),
        ("/ik_node", True, True),
        ("/**/ik_node", True, True),
        ("/**", True, True),
        ("/*/ik_node", False, True),
        ("/cell/ik_node", False, True),
        ("/other/ik_node", False, False),
        ("fk_node", False, False),
    ],
)
def test_sections_reach_their_nodes(read, section, in_root, in_cell):
    file = read(f"{section}:\n  ros__parameters: {{rate: 5}}")
    assert [bool(file.values(space, "ik_node")) for space in ("/", "/cell")] == [in_root, in_cell]


def test_the_more_exact_section_wins(read):
    file = read(
        "cell: {ik_node: {ros__parameters: {a: 1}}}\n"
        "ik_node: {ros__parameters: {a: 2, b: 2}}\n"
        "/**: {ros__parameters: {a: 3, b: 3, c: 3}}"
    )
    assert file.values("cell", "ik_node") == {"a": 1, "b": 2, "c": 3}


def test_values_are_read_as_ros_reads_them(read):
    file = read("n: {ros__parameters: {a: 1e-3, b: [0, 0.5], c: {d: '1e3'}, e: 2024-01-01}}")
    assert repr(file.values("", "n")) == repr(
        {"a": 1e-3, "b": [0.0, 0.5], "c.d": "1e3", "e": "2024-01-01"}
    )


@pytest.mark.parametrize(
    ("text", "uniform"),
    [
        ("[0, -2, 1e-1]", "[0.0, -2.0, 1e-1]"),
        ("é: [0x10, .inf]  # 1", "é: [16.0, .inf]  # 1"),
        ("a: 1\nb:\n- 2\n- 0.5\nc: [3]", "a: 1\nb:\n- 2.0\n- 0.5\nc: [3]"),
        ("['1', 0.5]", "['1', 0.5]"),
        ("[1, 0.5", "[1, 0.5"),
    ],
)
def test_only_the_whole_numbers_of_a_mixed_array_are_changed(text, uniform):
    assert with_uniform_arrays(text) == uniform


@pytest.mark.parametrize(
    "text",
    [
        "rate: 5",
        "n: {rate: 5}",
        "[",
        "ros__parameters: {a: 1}",
        "n: {ros__parameters: {a: [1, x]}}",
        "n: &a {m: *a}",
    ],
)
def test_a_broken_file_is_refused(read, text):
    with pytest.raises(pkm.InputError, match=r"p\.yaml is broken"):
        read(text)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(pkm.InputError, match="Cannot read the parameter file"):
        ParameterFile(tmp_path / "absent.yaml")

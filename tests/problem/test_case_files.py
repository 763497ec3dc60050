import json

import pytest

from ladg.errors import InputError
from ladg.problem.case import check_case, load_case, make_case
from ladg.problem.reading import read_case_file

BOX = "mesh: {box: [[0, 0], [1, 1]], divisions: 2}\n"
BASE = BOX + "source: 1\n"
CUBE = "mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 1}\nsource: 1\n"
CLEAN = """# température
mesh:
  box: [[0, 0], [1.5, 1]]
  divisions: 2
parameters: {eps: 1e-6}
diffusion: eps
exact: x^2 + max(x, y)
boundary:
  - {where: x < 1e-9, dirichlet: where(y < 0.5, -1, atan2(y,x))}
stop: {tolerance: 1e-3, cells: 2e4}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, overrides=None):
        path = tmp_path / "case.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_case(path, overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", " \t\n", "\n\n")),
        CLEAN.replace("\n  ", "\n\t"),
        CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
        CLEAN.replace("2e4", "20_000").replace("1e-3", "1000*eps"),
        CLEAN.replace("[[0, 0], [1.5, 1]]", "[[0,0],[1.5,1]]"),
        "---\n" + CLEAN + "...\n---\n",
    ],
    ids=range(15),
)
def test_files_as_people_save_them(load, content):
    case = load(content)
    assert case.resolved == load(CLEAN).resolved
    assert (case.problem.diffusion[0].constant, case.stop.cells, case.stop.iterations) == (1e-6, 20_000, 100)


def test_the_resolved_case_is_the_same_case(load):
    for extra in ("", "method: {preset: paper, penalty: auto, subdomains: [x < 1]}"):
        case = load(CLEAN + extra)
        again = load(json.dumps(case.resolved, indent="\t"))
        assert (again.resolved, again.method, again.stop) == (case.resolved, case.method, case.stop)
        assert (again.problem.source, again.problem.conditions) == (
            case.problem.source,
            case.problem.conditions,
        )


def test_yaml_guesses_nothing(load, tmp_path):
    case = load(BASE + "parameters: {no: 010, on: &two 2, y2: *two}\nreaction: no + on + y2\ntitle: 1.10")
    assert (case.problem.reaction.constant, case.title) == (14, "1.10")
    (path := tmp_path / "merge.yaml").write_text("a: &a {p: 1, q: 2}\nb: {<<: *a, q: 007}")
    assert read_case_file(path)["b"] == {"p": 1, "q": "007"}


def test_defaults_and_the_preset(load):
    case = load(BASE)
    assert (case.method.scheme, case.method.penalty, case.stop.iterations, case.title) == (
        "auto",
        None,
        10,
        "case",
    )
    paper = load(BASE + "method: {preset: paper, scheme: classical}").method
    assert (paper.scheme, paper.penalty, paper.refinement, paper.flux_degree) == ("classical", 10, "red", 0)
    paper = load(CUBE + "method: {preset: paper, degree: 2}").method
    assert (paper.scheme, paper.penalty, paper.refinement, paper.flux_degree) == (
        "local",
        None,
        "bisection",
        1,
    )


def test_overrides_merge_but_replace_the_mesh(load):
    case = load(CLEAN, {"parameters": {"eps": 2}, "stop": {"cells": 5}, "mesh": {"box": [[0, 0], [1, 1]]}})
    assert (case.problem.diffusion[0].constant, case.stop.tolerance, case.stop.cells) == (2, 1e-3, 5)
    assert len(case.problem.mesh.cells) == 128


def test_parameters_use_each_other_in_any_order(load):
    assert load(BASE + "parameters: {a: 2*b, b: c^2, c: 3}\nreaction: a").problem.reaction.constant == 18


def test_a_singularity_at_a_vertex_is_fine(load):
    load(BOX + "source: (x^2 + y^2)^-0.25\nboundary: [{group: left, neumann: y^-0.25}]")


ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
BAD = [
    ("", "empty"),
    ("# nothing\n", "empty"),
    ("- 1", "expected a mapping"),
    (b"\x89PNG\x01\x02", "not a text file"),
    (BASE.encode() + b"title: caf\xe9", "title|UTF-8"),
    ("#" * 1_000_001, "limit"),
    ("a: " + "[" * 30 + "]" * 30, "nested"),
    ("a: " + "[" * 5000, "nest"),
    (ALIAS_BOMB, "aliases"),
    ("a: &a [*a]", "alias"),
    (BASE + "reaction: !!python/name:os.getcwd ''", "reaction|tag"),
    (BASE + "---\n" + BASE, "one YAML document"),
    (BASE + "velocity: [1, 2\nreaction: 1", "line 3|YAML"),
    (BASE + "stop:\n  cells: 1\n\tnorm: energy", "line 5|tab"),
    (BASE + "source: 2", "source: repeated key|line 3"),
    (BASE + "stop: {cells: 1, cells: 2}", "stop.cells: repeated"),
    (BASE + "difusion: 2", "difusion: unknown key|'diffusion'"),
    (BASE + "method: {degre: 2}", "method.degre|'degree'"),
    (BASE + "stop: {cells:100}", "stop|space after the colon"),
    ("source: 1", "mesh: missing"),
    (BOX, "source: missing"),
    (BASE + "reaction: 0,5", "reaction|decimal comma"),
    (BASE + "parameters: {eps: 0,5, b: 1}", "parameters.eps|decimal comma"),
    (BASE + "stop: {tolerance: 1,5e-3}", "stop.tolerance|decimal comma"),
    (BASE + "velocity: [0,5, 1]", "velocity|decimal comma"),
    (BASE + "velocity: [0,5,1]", "velocity|not a comma"),
    (BASE + "velocity: [0,05]", "velocity|decimal comma"),
    (BASE + "velocity:\n- 0,5\n- 1", "velocity[0]|decimal comma"),
    (CUBE + "velocity: [1,5, 2]", "velocity|decimal comma"),
    ("mesh: {box: [[0,0, 0], [1,5, 1]]}\nsource: 1", "mesh.box[0]|decimal comma"),
    (BASE + "method: {subdomains: [x < 0,5 and y < 1]}", "method.subdomains|decimal comma"),
    (BASE + "boundary: [{where: x < 0,5, dirichlet: 1}]", "boundary[0].where|decimal comma"),
    (BASE + "reaction: 1:30", "reaction|unexpected ':'"),
    (BASE + "reaction: yes", "reaction|unknown name 'yes'"),
    (BASE + "reaction: .nan", "reaction"),
    (BASE + "reaction: 9**9**9**9", "reaction|too large"),
    (BASE + "reaction: z", "reaction|2D"),
    (BASE + "velocity: [u, 0]", "velocity[0]|uses u"),
    (BASE + "parameters: {eps: 1}\nreaction: epss", "reaction|did you mean 'eps'"),
    (BASE + "parameters: {a: b, b: c + 1, c: a}", "parameters.a|a uses b uses c uses a"),
    (BASE + "parameters: {x: 1}", "parameters.x|reserved"),
    (BASE + "velocity: 1", "velocity|2 components"),
    (BASE + "velocity: (1, 2)", "velocity|list"),
    (BASE + "diffusion: [1, 2]", "diffusion|matrix"),
    (BASE + "diffusion: [[1, 0], [0]]", "diffusion[1]|2 entries"),
    (BASE + "diffusion: 0", "diffusion|positive"),
    (BASE + "diffusion: x - 0.01", "diffusion|positive|at (0.00"),
    (BASE + "diffusion: [[1, 2], [2, 1]]", "diffusion|positive definite|-1"),
    (BASE + "diffusion: [[0.1, 0.3], [0.3, 0.9]]", "diffusion|positive definite"),
    (BASE + "diffusion: [[1, 0.1], [0, 1]]", "diffusion|symmetric"),
    (BASE + "diffusion: {steel: 1}", "diffusion|unknown region 'steel'"),
    (BOX + "source: sqrt(x - 0.5)", "source|NaN|at ("),
    (BOX + "exact: log(y - 0.1)", "exact|NaN"),
    (BASE + "boundary: [{group: left, dirichlet: 1/x}]", "boundary[0].dirichlet|infinite at (0, "),
    (BASE + "boundary: [{group: outlet, neumann: 0}]", "boundary[0].group|left, right, bottom, top"),
    (BASE + "boundary: [{where: x > 2, neumann: 0}]", "boundary[0].where|no face"),
    (BASE + "boundary: [{where: left, neumann: 0}]", "boundary[0].where|unknown name"),
    (BASE + "boundary: [{where: x - 1, neumann: 0}]", "boundary[0].where|condition"),
    (BASE + "boundary: [{group: , dirichlet: 1}]", "boundary[0].group|empty"),
    (BASE + "boundary: [{group: left}]", "boundary[0]|dirichlet, neumann, robin"),
    (BASE + "boundary: [{where: true, neumann: 0}]", "boundary|do not balance|add up to 1,"),
    (BASE + "boundary: [{neumann: 0}]\nvelocity: [1, 0]", "boundary|singular"),
    (CUBE + "method: {refinement: red}", "method.refinement|3D"),
    (CUBE + "method: {degree: 5}", "method.degree|at most 4"),
    (BASE + "method: {degree: 1.5}", "method.degree|whole"),
    (BASE + "method: {degree: 3, flux_degree: 0}", "method.flux_degree|2 or 3"),
    (BASE + "method: {marking_fraction: 70}", "method.marking_fraction|at most 1"),
    (BASE + "method: {scheme: global}", "method.scheme|classical"),
    (BASE + "stop: {tolerance: 0}", "stop.tolerance|above 0"),
    ("mesh: {box: [[0, 0], [1, 1]], divisions: 1e6}\nsource: 1", "mesh.divisions|limit"),
    ("mesh: {box: [[0, 1], [0, 1]]}\nsource: 1", "mesh.box|below"),
    ("mesh: {box: [[0, 0], [1, 1]], cut: x < 2}\nsource: 1", "mesh.cut|every cell"),
    ("mesh: {file: a.msh, divisions: 2}\nsource: 1", "mesh.divisions|mesh.file"),
    ("mesh: {file: absent.msh}\nsource: 1", "mesh.file|absent.msh"),
]


@pytest.mark.parametrize(("content", "parts"), BAD, ids=[parts for _, parts in BAD])
def test_bad_input_names_file_key_and_cause(load, tmp_path, content, parts):
    with pytest.raises(InputError) as caught:
        load(content)
    file, _, message = str(caught.value).partition(": ")
    assert file == str(tmp_path / "case.yaml")
    assert all(part in message for part in parts.split("|")), message
    assert message.isprintable()
    assert len(message.replace(str(tmp_path), "")) < 220


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: cannot read"):
        load_case(tmp_path / "absent.yaml")


def test_the_quick_check_reads_no_mesh(tmp_path):
    (path := tmp_path / "case.yaml").write_text("mesh: {file: later.msh}\nsource: 1\ndiffusion: {a: 1, b: 2}")
    check_case(path)
    with pytest.raises(InputError, match=r"diffusion\.b: unknown name"):
        check_case(path, {"diffusion": {"b": "q"}})


def test_any_value_under_any_key_loads_or_is_an_input_error(load):
    def places(node):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield node, key
            yield from places(child) if isinstance(child, dict | list) else ()

    keys = load(BASE + "boundary: [{group: left, where: y > 0, neumann: 1}]\nvelocity: [1, 0]").resolved
    for node, key in list(places(keys)):
        kept = node[key]
        for node[key] in (
            None,
            True,
            -1,
            1e300,
            10**400,
            float("nan"),
            "",
            "x",
            [],
            [[]],
            [1, "y"],
            {},
            {"a": 1},
        ):
            try:
                make_case(keys)
            except InputError as error:
                assert str(error).isprintable()
        node[key] = kept

"""The rules of docs/architecture.md that import-linter and ruff cannot express."""

import ast

from test.support.environment import ROOT

SOURCE = ROOT / "ivp_planner"
KERNELS = {
    "kernel",
    "entry",
    "inner",
    "inlined",
    "inner_with",
    "jit",
    "proposer",
    "approximate",
    "vectorised",
}


def parsed(*folders):
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert files
    return {file.relative_to(ROOT): ast.parse(file.read_text()) for file in files}


def imports(tree):
    """Yield the dotted name of everything that is imported."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_folder_is_crowded():
    folders = {file.parent for file in parsed("ivp_planner", "test", "benchmarks")}
    counts = {
        folder: sum(each.is_file() for each in (ROOT / folder).iterdir()) for folder in folders
    }
    assert {folder: count for folder, count in counts.items() if count > 15} == {}


def test_no_module_has_a_private_name_and_none_imports_one():
    for file, tree in parsed("ivp_planner", "launch", "examples").items():
        assert not any(map(is_private, file.parts))
        assert [name for name in imports(tree) if any(map(is_private, name.split(".")))] == [], file


def test_the_tests_mirror_the_source():
    packages = {each.parent.name for each in SOURCE.glob("*/__init__.py")}
    assert {each.parent.name for each in ROOT.glob("test/*/test_*.py")} == packages


def test_helpers_come_from_support_and_never_by_a_patched_path():
    for file, tree in parsed("test", "benchmarks").items():
        own = [name for name in imports(tree) if name.startswith(("test.", "conftest"))]
        assert [name for name in own if not name.startswith("test.support.")] == [], file
        read = {ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert "sys.path" not in read, file


def kernels():
    found = {
        (file, node.name): node
        for file, tree in parsed("ivp_planner").items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and any(ast.unparse(each).split("(")[0] in KERNELS for each in node.decorator_list)
    }
    assert len(found) > 200
    return found


def test_no_kernel_takes_more_than_eight_arguments():
    assert [name for name, node in kernels().items() if len(node.args.args) > 8] == []


def test_no_kernel_holds_a_closure():
    """After it inlines one, numba drops writes to the arrays of a named tuple as dead code."""
    for name, node in kernels().items():
        nested = [each for each in ast.walk(node) if isinstance(each, ast.FunctionDef | ast.Lambda)]
        assert nested == [node], name

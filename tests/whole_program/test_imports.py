"""No module imports itself by way of others, even if only for the names of types."""

import grimp
from support import ROOT


def test_there_is_no_circle_of_imports():
    graph = grimp.build_graph("calibrate", cache_dir=None, exclude_type_checking_imports=False)
    circles = [
        " → ".join((module, *graph.find_shortest_chain(imported, module)))
        for module in sorted(graph.modules)
        for imported in graph.find_modules_directly_imported_by(module) & graph.find_downstream_modules(module)
    ]
    assert circles == []


def test_the_folders_of_the_tests_mirror_the_package():
    beside = {"released", "whole_program"}
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [
        folder for folder in folders if str(folder) not in beside and not (ROOT / "calibrate" / folder).is_dir()
    ] == []


def test_the_tests_mirror_the_package():
    folders = {path.parent.name for path in (ROOT / "calibrate").glob("*/__init__.py")}
    tested = {path.relative_to(ROOT / "tests").parts[0] for path in (ROOT / "tests").rglob("test_*.py")}
    assert tested == folders | {"whole_program", "released"}

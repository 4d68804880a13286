"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = [
    path
    for name in ("cosim", "fmus", "controllers", "scenarios")
    for path in (ROOT / name).rglob("*.py")
]


def test_no_folder_of_the_framework_is_crowded():
    modules = (path for path in (ROOT / "cosim").rglob("*.py") if path.stem != "__init__")
    counts = Counter(path.parent.relative_to(ROOT).as_posix() for path in modules)
    assert {folder for folder, count in counts.items() if count > 15} == set()


def test_no_two_classes_share_a_name():
    """Each plant has a `Score`, which means the same in all of them."""
    trees = (ast.parse(path.read_text("utf-8")) for path in SOURCES)
    names = Counter(
        node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert {name for name, count in names.items() if count > 1 and name[0] != "_"} == {"Score"}

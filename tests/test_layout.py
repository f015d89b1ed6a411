"""Rules for the package's source as a whole."""

import ast
from collections import defaultdict
from pathlib import Path

import truncevt


def test_no_class_name_is_defined_twice():
    package, homes = Path(truncevt.__file__).parent, defaultdict(list)
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path.relative_to(package)))
    assert homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}

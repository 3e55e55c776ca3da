import ast
from collections import defaultdict
from pathlib import Path

import irs_sionna_plugin as irs

PACKAGE = Path(irs.__file__).parent


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path.relative_to(PACKAGE).as_posix())
    assert "Plan" in homes and not {name: at for name, at in homes.items() if len(at) > 1}

"""MkDocs hooks. The README becomes the front page and gives the menu; the code gives the API."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
PACKAGE = "irs_sionna_plugin"
README = re.sub(r"\]\(docs/", "](", (ROOT / "README.md").read_text(encoding="utf-8"))
README = README.replace("](examples)", "](examples.md)").replace("](LICENSE)", "](LICENSE.txt)")
API = """\
# API reference

Every name of `import irs_sionna_plugin as irs`, and then the records that they return. Wherever a
call takes `SettingValues`, each [setting](settings.md) is a keyword.
"""


def on_config(config):
    pages = re.findall(r"^\| \[([^]]+)\]\(([\w-]+\.md)\)", README, re.M)
    config.nav = [{"Overview": "index.md"}, *({title: page} for title, page in pages)]
    config.nav += [{"Examples": "examples.md"}, {"API reference": "api.md"}]


def on_files(files, config):
    examples = sorted((ROOT / "examples").glob("*.*"))
    scripts = (
        f"## {path.name}\n\n```python\n{path.read_text(encoding='utf-8')}```"
        for path in examples
        if path.suffix == ".py"
    )
    contents = {
        "index.md": README,
        "examples.md": "\n\n".join(["# Examples", *scripts]),
        "api.md": "\n".join([API, *map(_entry, _documented())]),
        "LICENSE.txt": (ROOT / "LICENSE").read_bytes(),
        **{f"examples/{path.name}": path.read_bytes() for path in examples},
    }
    for name, content in contents.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, **_):
    return markdown.replace("](../examples/", "](examples/").replace("](../README.md", "](index.md")


def _entry(item):
    # The page of settings says more of them than their types do.
    options = "    options: {members: [updated, to_dict]}\n" * (item.name == "Settings")
    return f"::: {item.path}\n{options}"


def _documented():
    """The public objects, then the package's classes that their fields hold or calls return."""
    package = griffe.load(PACKAGE, search_paths=[ROOT])
    stub = (ROOT / PACKAGE / "__init__.pyi").read_text(encoding="utf-8")
    homes = re.findall(rf"^from {PACKAGE}\.(\S+) import (\w+)", stub, re.M)
    found = [package[f"{module}.{name}"] for module, name in sorted(homes, key=lambda x: x[1])]
    for item in found:
        members = [item, *item.members.values()] if item.name != "Settings" else []
        for member in members:
            is_held = member.is_attribute and not member.name.startswith("_")
            if is_held or (member.is_function and (member is item or member.name == "__call__")):
                for path in _paths(member.annotation):
                    if (target := package[path]).is_class and target not in found:
                        found.append(target)
    return found


def _paths(annotation):
    for part in annotation.iterate() if isinstance(annotation, griffe.Expr) else ():
        path = getattr(part, "canonical_path", "")
        if path.startswith(f"{PACKAGE}.") and ".rt.engine." not in path:  # not Sionna's own
            yield path.removeprefix(f"{PACKAGE}.")

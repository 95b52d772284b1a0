"""Gather the site's pages in a folder: the manual, the references, and the gallery.

The examples' output must already be in the folder `output` beside it.
"""

import ast
import inspect
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from gibbs.cli.methods import METHODS

ROOT = Path(__file__).parents[2]
MODULES = ["gibbs"] + [
    f"gibbs.{name}" for name in ("clusters", "model", "extending", "plots", "batch", "studies")
]
COMMANDS = [
    "smooth",
    "risk",
    *(f"clusters {method}" for method in METHODS),
    "predict",
    "graph",
    *(f"study {action}" for action in ("run", "status", "collect", "compare", "replay")),
    "compile",
]
SECTIONS = {"Gallery": "gallery", "Command reference": "commands", "API reference": "api"}


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def reference(name: str) -> str:
    module = import_module(name)
    lines = [name, "=" * len(name), "", f".. automodule:: {name}", ""]
    for public in module.__all__:
        thing = getattr(module, public)
        if name == "gibbs.extending" and hasattr(import_module("gibbs.model"), public):
            lines += [f".. class:: {public}", "", f"   See :class:`gibbs.model.{public}`.", ""]
        elif inspect.isclass(thing):
            inherited = ["   :inherited-members:"] if public in ("Fit", "RiskFit") else []
            lines += [f".. autoclass:: {public}", "   :members:", *inherited, ""]
        elif inspect.isroutine(thing) or hasattr(thing, "py_func"):
            lines += [f".. autofunction:: {public}", ""]
        else:
            lines += [f".. data:: {public}", ""]
    return "\n".join(lines)


def flags(command: str) -> str:
    words = [sys.executable, "-m", "gibbs", *command.split(), "--help"]
    return f"# gibbs {command}\n\n```text\n{subprocess.check_output(words, text=True)}```\n"


def example(script: Path, output: str) -> str:
    source = script.read_text("utf-8")
    tree = ast.parse(source)
    summary, _, rest = (ast.get_docstring(tree) or "").partition("\n\n")
    code = "\n".join(source.splitlines()[tree.body[0].end_lineno :]).strip()
    title = script.stem.replace("_", " ").capitalize()
    return (
        f"# {title}\n\n{summary}\n\n{rest}\n\n```python\n{code}\n```\n\n"
        f"[{script.name}](../examples/{script.name}) prints:\n\n```text\n{output}```\n"
    )


def main(out: Path) -> None:
    shutil.rmtree(out, ignore_errors=True)
    for folder in "docs", "examples":
        shutil.copytree(ROOT / folder, out / folder, ignore=shutil.ignore_patterns("site", "__*"))
    for name in "CONTRIBUTING.md", "CITATION.cff":
        shutil.copy(ROOT / name, out)
    pages = {f"api/{name}.rst": reference(name) for name in MODULES}
    pages |= {f"commands/{name.replace(' ', '-')}.md": flags(name) for name in COMMANDS}
    for script in sorted((ROOT / "examples").glob("*.py")):
        output = (out.parent / "output" / f"{script.stem}.txt").read_text("utf-8")
        pages[f"gallery/{script.stem}.md"] = example(script, output)
    readme = (ROOT / "README.md").read_text("utf-8")
    manual = re.findall(r"^\| \[.*?\]\((.*?\.md)\)", readme, re.M)
    pages["index.md"] = (
        readme
        + contents("Manual", manual)
        + "".join(
            contents(caption, [name for name in pages if name.startswith(folder)])
            for caption, folder in SECTIONS.items()
        )
    )
    for name, text in pages.items():
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text(text, "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""A page for each public name, read from the imported package, since decorators finish the docstrings."""

import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from textwrap import dedent
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

sys.path.insert(0, str(Path(__file__).parents[2]))  # this checkout, whichever is installed

import df_resample

_SUBMODULES = {"SAS macros": df_resample.sas, "Plots": df_resample.plot, "Data to try": df_resample.datasets}


def on_files(files: Files, config: MkDocsConfig) -> None:
    def pages(members: dict[str, Any]) -> Iterator[dict[str, str]]:
        for name, member in members.items():
            path = f"reference/{name}.md"
            files.append(File.generated(config, path, content="\n\n".join(_page(name, member))))
            yield {name: path}

    top = {name: getattr(df_resample, name) for name in df_resample.__all__}
    sections = {"Functions": {name: each for name, each in top.items() if inspect.isfunction(each)}}
    for title, module in _SUBMODULES.items():
        prefix = module.__name__.removeprefix("df_resample.")
        sections[title] = {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
        del top[prefix]
    sections["Errors"] = {name: each for name, each in top.items() if inspect.isclass(each)}
    if left_out := top.keys() - sections["Functions"].keys() - sections["Errors"].keys():
        raise PluginError(f"The reference has no section for {sorted(left_out)}.")
    (reference,) = (entry["Reference"] for entry in config.nav if "Reference" in entry)
    reference += [{title: list(pages(members))} for title, members in sections.items()]


def _page(name: str, member: Any) -> Iterator[str]:
    description, *parts = re.split(r"(?m)^(Example|Args):\n", inspect.getdoc(member) or "")
    sections = {title: dedent(text).strip() for title, text in zip(parts[::2], parts[1::2])}
    yield f"# `{name}`"
    yield description
    if inspect.isclass(member):
        yield f"```python\nclass df_resample.{name}({member.__base__.__name__})\n```"
    else:
        yield f"```{{.python .signature}}\n{_signature(name, member)}\n```"
    if hasattr(df_resample.namespace.Resample, name):
        yield f"It is also a method of a frame: `df.resample.{name}(...)`."
    if "Example" in sections:
        yield f"## Example\n\n```pycon\n{sections['Example']}\n```"
    if "Args" in sections:
        yield "## Arguments"
        yield "\n".join(_arguments(member, sections["Args"]))


def _signature(name: str, function: Any) -> str:
    """Without annotations: at run time their aliases are spelt out, and fill lines."""
    shape = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in shape.parameters.values()]
    return f"df_resample.{name}{inspect.Signature(bare)}".replace("'", '"')


def _arguments(function: Any, text: str) -> Iterator[str]:
    """A table in the order of the signature."""
    _, *parts = re.split(r"(?m)^(\w+): ", text)
    meanings = {name: " ".join(meaning.split()) for name, meaning in zip(parts[::2], parts[1::2])}
    yield "| Argument | Default | Meaning |\n| --- | --- | --- |"
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in meanings:
            raise PluginError(f"The docstring of {function.__name__} does not describe {name}.")
        default = "required" if parameter.default is parameter.empty else f"`{parameter.default!r}`"
        cells = f"`{name}`", default.replace("'", '"'), meanings[name].replace("|", "\\|")
        yield f"| {' | '.join(cells)} |"

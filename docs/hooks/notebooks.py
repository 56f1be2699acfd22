"""Show each notebook with its stored outputs. As Markdown it is searched, and its links checked, like any page."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page


class Notebook(File):
    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> None:
    root = Path(config.docs_dir).parent
    for path in sorted(root.glob("notebooks/*.ipynb")):
        files.append(
            Notebook(f"notebooks/{path.name}", str(root), config.site_dir, config.use_directory_urls)
        )


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if not isinstance(page.file, Notebook):
        return markdown
    return "\n\n".join(_blocks(json.loads(page.file.content_string)["cells"]))


def _blocks(cells: list[dict[str, Any]]) -> Iterator[str]:
    for cell in cells:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            yield source
        elif cell["cell_type"] == "code":
            yield f"````python\n{source}\n````"
            for output in cell["outputs"]:
                yield f'<div class="output" data-search-exclude="true">{_shown(output)}</div>'


def _shown(output: dict[str, Any]) -> str:
    if output["output_type"] == "error":
        raise PluginError(f"A notebook holds a stored {output['ename']}. Run `make notebooks`.")
    forms = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/png" in forms:
        source = f"data:image/png;base64,{forms['image/png'].strip()}"
        return f'<img alt="The plot that the code above draws" src="{source}">'
    if "text/html" in forms:  # a frame: without its own styles it gets the theme's
        return re.sub(r"<table[^>]*>", "<table>", re.sub(r"(?s)<style.*?</style>", "", forms["text/html"]))
    return f"<pre><code>{html.escape(forms.get('text/plain') or ''.join(output['text']))}</code></pre>"

"""Lay the site out as the repository is, so that one relative link serves both, and the README is the home page."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: MkDocsConfig) -> None:
    docs = Path(config.docs_dir)

    def add(path: str) -> None:
        files.append(File(path, str(docs.parent), config.site_dir, config.use_directory_urls))

    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
        if file.inclusion.is_included():
            add(f"{docs.name}/{file.src_uri}")
    add("README.md")
    for example in sorted(docs.parent.glob("examples/*.py")):
        add(f"examples/{example.name}")

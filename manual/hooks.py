"""What MkDocs does to each page, so that the same file serves the repository and the site."""

import re
from pathlib import Path
from typing import Any


def on_page_markdown(markdown: str, page: Any, config: Any, **_: object) -> str:
    """A link to a file of the repository that the site lacks becomes that file's path."""
    docs = Path(config.docs_dir).resolve()

    def replace(link: re.Match[str]) -> str:
        target = (Path(page.file.abs_src_path).parent / link[2]).resolve()
        if target.is_relative_to(docs) or not target.exists():  # MkDocs reports the broken ones.
            return link[0]
        return f"{link[1]} (`{target.relative_to(docs.parent).as_posix()}` in the repository)"

    return re.sub(r"(?<!!)\[([^]]+)\]\((\.\./[^)#]+)[^)]*\)", replace, markdown)

"""What makes the manual: `python -m manual` writes the reference pages, and MkDocs the site."""

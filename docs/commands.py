"""An MkDocs hook that fills the command reference from the parser."""

import argparse

from fkwc.cli._parser import build_parser


def on_page_markdown(markdown, page, **_):
    """Add each command's help to commands.md."""
    if page.file.src_uri != "commands.md":
        return markdown
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return markdown + "".join(
        f"\n## fkwc {name}\n\n```text\n{parser.format_help()}```\n"
        for name, parser in commands.choices.items()
    )

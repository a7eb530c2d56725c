"""gr-hadtrx keygen"""

from argparse import ArgumentParser, Namespace

from ..files.keys import make_key


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", default="link.key", metavar="FILE", help="a new file (link.key)"
    )


def run(arguments: Namespace) -> None:
    make_key(arguments.file)
    print(f"Wrote {arguments.file}. Give Bob a copy, by a way that nobody else can read.")

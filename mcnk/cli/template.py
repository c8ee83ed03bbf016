"""mcnk template."""

import click

from mcnk.files.text import read_text, shipped_folder


@click.command()
def template() -> None:
    """Print an annotated moments file to edit.

    \b
    Example:
      mcnk template > my_country.yaml
    """
    click.echo(read_text(shipped_folder() / "template.yaml"), nl=False)

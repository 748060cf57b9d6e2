"""`asrstar cache`"""

import click

from asrstar.storage import cache as store


@click.command(epilog="Example:  asrstar cache --clear")
@click.option("--clear", is_flag=True, help="Delete it. The next run compiles again.")
def cache(clear: bool) -> None:
    """Show where compiled code and models are kept, and how much room they take."""
    if clear:
        store.clear()
    files = [path for folder in store.subfolders() for path in folder.rglob("*") if path.is_file()]
    click.echo(f"{store.folder()}\t{sum(path.stat().st_size for path in files) / 1e6:.1f} MB")

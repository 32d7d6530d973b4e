"""``sleeplib data``."""

import click

from sleeplib.errors import DataUnavailableError

_NAMES = "NAMES are datasets; all the pinned ones by default."


@click.group()
def data() -> None:
    """List, fetch and verify the datasets of the manifest."""


@data.command("list")
def list_datasets() -> None:
    """Show each dataset with its licence and credit, and whether it is here."""
    from sleeplib.datasets import manifest
    from sleeplib.datasets.fetch import local_folder

    for entry in map(manifest.entry, manifest.names()):
        state = "here" if local_folder(entry) else "large: fetch it by name" if entry.manual else "not fetched"
        print(f"{entry.name} ({state})\n  {entry.title}\n  Licence: {entry.licence}\n  Credit: {entry.credit}")


@data.command(epilog=_NAMES)
@click.argument("names", nargs=-1)
def fetch(names: tuple[str, ...]) -> None:
    """Download whatever the mirror and the cache lack. A large set is downloaded only if you name it."""
    from sleeplib.datasets import fetch as source
    from sleeplib.datasets import manifest

    source.forget_unreachable()
    problems = []
    for entry in manifest.entries(list(names)):
        try:
            print(f"{entry.name}: {len(source.fetch_by_name(entry))} files ready", flush=True)
        except DataUnavailableError as error:
            problems.append(str(error))
    if problems:
        raise DataUnavailableError("\n".join(problems))


@data.command(epilog=_NAMES)
@click.argument("names", nargs=-1)
def verify(names: tuple[str, ...]) -> None:
    """Check the files against their checksums. A dataset that is absent is an error only if you name it."""
    from sleeplib.datasets import fetch as source
    from sleeplib.datasets import manifest

    faulty = []
    for entry in manifest.entries(list(names)):
        problems, count = source.verify(entry), len(source.checksums(entry))
        if not count and source.local_folder(entry):
            print(f"{entry.name}: was put in place by hand, and has no pinned checksums")
        elif not count:
            print(f"{entry.name}: not fetched, and has no pinned checksums")
        elif not names and len(problems["missing"]) == count:
            print(f"{entry.name}: not fetched")
        elif found := [f"{len(paths)} {kind}, such as {paths[0]}" for kind, paths in problems.items() if paths]:
            print(f"{entry.name}: {'; '.join(found)}")
            faulty.append(entry.name)
        else:
            print(f"{entry.name}: {count} files intact")
    if faulty:
        raise DataUnavailableError(f"Files are missing or damaged. Run `sleeplib data fetch {' '.join(faulty)}`.")

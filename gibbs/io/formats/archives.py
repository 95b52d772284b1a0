"""Tables inside a zip archive."""

import re
import zipfile
import zlib
from pathlib import PurePosixPath

from gibbs.errors import InputError
from gibbs.io.formats.kinds import Source, identify, members_among
from gibbs.io.formats.request import Request

_HEADER_BYTES = 20_000


def unzip(source: Source, request: Request) -> Source:
    """The member that holds the table. Like layers, members are named without their suffix."""
    try:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            members = members_among(archive.namelist())
            if not members:
                raise InputError(f"{source.path} is an empty archive.", "Check the file.")
            stems = [PurePosixPath(name).stem for name in members]
            by_stem = len(set(stems)) == len(stems) and request.layer not in members
            named = dict(zip(stems if by_stem else members, members, strict=True))
            words = {part: _words(archive, name) for part, name in named.items()}
            content = archive.read(named[request.choose(words, "layer", ask=False)])
    except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError) as error:
        raise InputError(f"Cannot unpack {source.path}: {error}.", "Unpack it yourself.") from error
    inner = identify(source.path, content)
    if inner.kind == "zip":
        raise InputError(f"{source.path} holds another archive.", "Unpack it first.")
    return inner


def _words(archive: zipfile.ZipFile, name: str) -> list[str]:
    with archive.open(name) as member:
        return re.split(
            r'[\r\n,;\t|"\ufeff]', member.read(_HEADER_BYTES).decode("utf-8", "replace")
        )

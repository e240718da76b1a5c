"""The record of the files that rotinfer wrote in a folder. docs/formats.md describes it."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal, get_args

from rotinfer.errors import InputError
from rotinfer.results import schemas
from rotinfer.system.files import to_json

NAME = ".rotinfer-files.json"
FORMAT = "rotinfer-files"
VERSION = 1
#: What a folder is for. A `report` stands alone. The others store work, with a report of it.
Kind = Literal["report", "run", "ranking", "grid"]

#: A name with no separator, drive or leading dot cannot lead out of its folder on any system.
_PLAIN_NAME = r"\w[\w.-]*"
_SCHEMA = {"kind": set(get_args(Kind)), "files": {"*": str}, "runs": [str]}


@dataclass(frozen=True)
class Manifest:
    """What a folder is for, and what rotinfer put there."""

    kind: Kind = "report"
    #: The SHA-256 of each file as it was written, by its path within the folder.
    files: dict[str, str] = field(default_factory=dict)
    #: The run folders of a ranking's laws. Each has a manifest of its own.
    runs: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        stray = [name for name in self.files if not re.fullmatch(f"(figures/)?{_PLAIN_NAME}", name)]
        stray += [name for name in self.runs if not re.fullmatch(_PLAIN_NAME, name)]
        if stray:
            raise ValueError(f"{stray[0]!r} is neither in the folder nor in its figures/")

    def to_json(self) -> str:
        return to_json({"format": FORMAT, "format_version": VERSION} | asdict(self))


def read(folder: Path) -> Manifest | None:
    """The folder's manifest, if it has one."""
    path = folder / NAME
    if path.is_symlink():
        raise InputError(f"{path} is a link, so it describes another folder. Delete the link.")
    if not path.exists():
        return None
    try:
        record = json.loads(path.read_bytes())
        schemas.check(record, {"format": {FORMAT}, "format_version": int})
        if record["format_version"] <= VERSION:
            schemas.check(record, _SCHEMA)
            return Manifest(record["kind"], record["files"], record["runs"])
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is damaged or unreadable ({error!s:.120}), so rotinfer cannot tell which "
            "files are its own. Delete it, or choose another folder."
        ) from None
    raise InputError(
        f"{path} has format version {record['format_version']}, and this rotinfer reads up to "
        f"{VERSION}. Upgrade rotinfer."
    )


def checksum(content: bytes | Path) -> str:
    """The SHA-256 of some bytes, or of a file."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

"""The result of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "absent", "warning", "failed"]
    """`absent` is an optional part that is not here; only `failed` stands in the way of therapy."""
    detail: str
    remedy: str = ""

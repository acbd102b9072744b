"""Responses that are files."""

import re
from typing import Any

from fastapi import Response


def attachment(filename: str) -> dict[str, str]:
    """The header that names a download. Whatever could not stand in it becomes a hyphen."""
    safe = re.sub(r"[^A-Za-z0-9._]+", "-", filename)
    return {"Content-Disposition": f'attachment; filename="{safe}"'}


def download(content: bytes | str, media_type: str, filename: str) -> Response:
    return Response(content, media_type=media_type, headers=attachment(filename))


def also(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, for the types besides JSON in which it answers."""
    return {200: {"content": {media_type: {} for media_type in media_types}}}

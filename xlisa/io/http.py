"""Files over HTTP, as object stores and static servers give them."""

from __future__ import annotations

import asyncio
import weakref
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar
from urllib.parse import quote

import aiohttp
import yarl
from fsspec.implementations.http import HTTPFileSystem

_Answer = TypeVar("_Answer")
_SMALL = 2**25
_WAITS = (0.1, 0.3, 1.0, 3.0)


async def _retried(request: Callable[[], Awaitable[_Answer]]) -> _Answer:
    """Try again where a server is busy, or drops the connection."""
    for wait in _WAITS:
        try:
            return await request()
        except aiohttp.ClientResponseError as error:
            if error.status < 500 and error.status != 429:
                raise
        except (aiohttp.ClientPayloadError, aiohttp.ServerConnectionError, ConnectionResetError):
            pass
        await asyncio.sleep(wait)
    return await request()


class HttpFiles(HTTPFileSystem):
    """Keeps a URL's `query`, often its signature, apart from the path, and sends it with each request."""

    def __init__(self, query: str = "", **options: Any) -> None:
        super().__init__(**options)
        self.query = quote(query, safe="%&=+/:,;?@!$'()*[]")

    def encode_url(self, url: str) -> yarl.URL:
        plain = super().encode_url(url)
        return yarl.URL(f"{plain}?{self.query}", encoded=True) if self.query else plain

    async def set_session(self) -> Any:
        # fsspec leaves the session of an asynchronous file system, as Zarr needs it, for its owner to close.
        is_new, session = self._session is None, await super().set_session()
        if is_new and self.asynchronous:
            weakref.finalize(self, self.close_session, None, session)
        return session

    async def _info(self, url: str, **options: Any) -> dict[str, Any]:
        # A URL that is signed for GET refuses HEAD, and a plain GET would send the whole file.
        headers = {**self.kwargs.get("headers", {}), "Range": "bytes=0-0", "Accept-Encoding": "identity"}

        async def ask() -> dict[str, Any]:
            session = await self.set_session()
            async with session.get(self.encode_url(url), **self.kwargs | {"headers": headers}) as answer:
                if answer.status == 416:
                    return {"name": url, "type": "file", "size": 0, "partial": False}
                self._raise_not_found_for_status(answer, url)
                total = answer.headers.get("Content-Range", "").rpartition("/")[2]
                partial = answer.status == 206 and total.isdecimal()
                if partial:
                    await answer.read()  # So that the connection can be used again.
                # A server that knows no ranges has sent a small file before it can be stopped.
                is_sent = answer.status == 200 and 0 < (answer.content_length or 0) <= _SMALL
                is_listing = answer.content_type == "text/html" and answer.url.path.endswith("/")
                return {
                    "name": url,
                    "type": "directory" if is_listing else "file",
                    "size": int(total) if partial else answer.content_length,
                    "partial": partial,
                    "content": await answer.read() if is_sent else None,
                    "mtime": answer.headers.get("Last-Modified"),
                    "ETag": answer.headers.get("ETag"),
                }

        return await _retried(ask)

    async def _get_file(self, url: str, path: str, **options: Any) -> None:
        download = super()._get_file
        await _retried(lambda: download(url, path, **options))

    async def _cat_file(
        self, url: str, start: int | None = None, end: int | None = None, **options: Any
    ) -> bytes:
        read = super()._cat_file
        content = await _retried(lambda: read(url, start, end, **options))
        # A server that knows no ranges sends the whole file.
        return content[start:end] if end is not None and len(content) > end - (start or 0) else content

"""Fetching a file whole, within a time and a size."""

import http.client
import math
import os
import time
import urllib.error
import urllib.parse
import urllib.request

from atsmjax import __version__
from atsmjax.data import limits
from atsmjax.errors import InputError

_SECONDS_OF_SILENCE = 30.0
# A whole download may last this many time-outs, so that a trickle ends too.
_TIME_OUTS_IN_ALL = 10


class DownloadError(Exception):
    """Its text completes "Cannot download it: ..."."""


def download(address: str) -> bytes:
    seconds = _time_out()
    deadline = time.monotonic() + _TIME_OUTS_IN_ALL * seconds
    chunks = []
    size = 0
    try:
        request = urllib.request.Request(_mirrored(address), headers=_headers(address))
        # A new opener reads the proxy settings as they are now.
        with urllib.request.build_opener().open(request, timeout=seconds) as reply:
            promised = reply.length
            limits.require_size(promised or 0)
            while chunk := reply.read1(2**20):
                chunks.append(chunk)
                limits.require_size(size := size + len(chunk))
                if time.monotonic() > deadline:
                    raise DownloadError(f"it took more than {_TIME_OUTS_IN_ALL * seconds:g} seconds")
            ends_by_closing = promised is None and not reply.chunked
    except urllib.error.HTTPError as error:
        error.close()
        raise DownloadError(f"the server answered {error.code} {error.reason}") from error
    except http.client.IncompleteRead as error:
        raise DownloadError("the reply was cut off") from error
    except (OSError, http.client.HTTPException, ValueError) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, TimeoutError):
            raise DownloadError(f"no answer within {seconds:g} seconds") from error
        raise DownloadError(str(getattr(reason, "strerror", None) or reason).rstrip(".")) from error
    content = b"".join(chunks)
    # Without a length, text that stops within a line is the only sign. Other formats fail when they are read.
    if size < (promised or 0) or (ends_by_closing and b"\0" not in content and not content.endswith(b"\n")):
        raise DownloadError("the reply was cut off")
    return content


def _headers(address: str) -> dict[str, str]:
    """FRED is reported to leave unfamiliar user agents waiting, and to answer Python's own. Others get our name."""
    is_fred = urllib.parse.urlsplit(address).hostname == "fred.stlouisfed.org"
    return {} if is_fred else {"User-Agent": f"atsmjax/{__version__}"}


def _mirrored(address: str) -> str:
    """Give the address with `ATSMJAX_DATA_MIRROR` in place of the publisher's host."""
    mirror = os.environ.get("ATSMJAX_DATA_MIRROR")
    parts = urllib.parse.urlsplit(address)
    if not mirror:
        return address
    if not mirror.startswith(("http://", "https://")):
        raise DownloadError(f"ATSMJAX_DATA_MIRROR must begin with http:// or https://, unlike {mirror!r}")
    return mirror.rstrip("/") + address.removeprefix(f"{parts.scheme}://{parts.netloc}")


def _time_out() -> float:
    text = os.environ.get("ATSMJAX_DOWNLOAD_TIMEOUT") or _SECONDS_OF_SILENCE
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 86_400:
        raise InputError(f"ATSMJAX_DOWNLOAD_TIMEOUT must be a number of seconds up to a day, not {text!r}.")
    return seconds

"""Fetching a file whole, within a time and a size."""

import math
import os
import time
from http.client import IncompleteRead
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3.util import parse_url

from atsmjax import __version__
from atsmjax.data import limits
from atsmjax.errors import InputError

_SECONDS_OF_SILENCE = 30.0
# A whole download may last this many time-outs, so that a trickle ends too.
_TIME_OUTS_IN_ALL = 10
# A busy server is asked twice more. A silent one has had its time.
_RETRIES = urllib3.Retry(
    connect=0,
    read=0,
    other=0,
    status=2,
    status_forcelist=(502, 503, 504),
    backoff_factor=0.5,
    raise_on_status=False,
    respect_retry_after_header=False,
)


class DownloadError(Exception):
    """Its text completes "Cannot download it: ..."."""


def download(address: str) -> bytes:
    seconds = _time_out()
    deadline = time.monotonic() + _TIME_OUTS_IN_ALL * seconds
    url = _mirrored(address)
    # FRED is reported to leave unfamiliar user agents waiting, and to answer Python's own.
    agent = "Python-urllib/3.11" if urlsplit(address).hostname == "fred.stlouisfed.org" else f"atsmjax/{__version__}"
    options: dict = {"headers": {"User-Agent": agent}, "timeout": seconds, "retries": _RETRIES}
    content = bytearray()
    try:
        with _pool_for(url) as pool, pool.request("GET", url, preload_content=False, **options) as reply:
            if reply.status != 200:
                raise DownloadError(f"the server answered {reply.status} {reply.reason}")
            limits.require_size(reply.length_remaining or 0)
            while chunk := reply.read1(2**20):
                content += chunk
                limits.require_size(len(content))
                if time.monotonic() > deadline:
                    raise DownloadError(f"it took more than {_TIME_OUTS_IN_ALL * seconds:g} seconds")
    except urllib3.exceptions.HTTPError as error:
        raise DownloadError(_cause(error, seconds)) from error
    # Without a length, text that stops within a line is the only sign. Other formats fail when they are read.
    if reply.length_remaining is None and not reply.chunked and b"\0" not in content and not content.endswith(b"\n"):
        raise DownloadError("the reply was cut off")
    return bytes(content)


def _pool_for(url: str) -> urllib3.PoolManager:
    """urllib3 does not read the proxy settings itself."""
    target = parse_url(url)
    proxy = getproxies().get(str(target.scheme))
    if not proxy or proxy_bypass(str(target.netloc)):
        return urllib3.PoolManager()
    login = urllib3.make_headers(proxy_basic_auth=unquote(parse_url(proxy).auth or "") or None)
    return urllib3.ProxyManager(proxy if "://" in proxy else f"http://{proxy}", proxy_headers=login)


def _cause(error: BaseException, seconds: float) -> str:
    if isinstance(error, IncompleteRead):
        return "the reply was cut off"
    if isinstance(error, TimeoutError):
        return f"no answer within {seconds:g} seconds"
    if earlier := error.__cause__ or error.__context__:
        return _cause(earlier, seconds)
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def _mirrored(address: str) -> str:
    """Give the address with `ATSMJAX_DATA_MIRROR` in place of the publisher's host."""
    mirror = os.environ.get("ATSMJAX_DATA_MIRROR")
    parts = urlsplit(address)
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

"""Named data sets, from a server on the loopback interface. No test reaches a publisher."""

import contextlib
import http.server
import io
import os
import socket
import threading

import pytest
import xlwt

import atsmjax as aj

FRED = b"observation_date,DGS10\n2021-07-01,4.1\n2021-07-02,4.15\n"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        self.server.agent = self.headers["User-Agent"]
        with contextlib.suppress(OSError):
            self.server.answer(self)

    def log_message(self, *arguments):
        pass


def reply(body, status="200 OK", headers=None):
    headers = f"Content-Length: {len(body)}\r\n" if headers is None else headers
    return lambda handler: handler.wfile.write(f"HTTP/1.1 {status}\r\n{headers}\r\n".encode() + body)


def stall(handler):
    handler.server.finished.wait(5)


def trickle(handler):
    reply(b"", headers="")(handler)
    while not handler.server.finished.wait(0.01):
        handler.wfile.write(b"\n")


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.paths, server.answer, server.finished = [], reply(FRED), threading.Event()
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("ATSMJAX_DATA_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("ATSMJAX_CACHE_DIR", str(tmp_path / "cache"))
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()
    thread.join()


def test_a_data_set_is_downloaded_once_until_asked_again(server):
    assert aj.read_yields("fred:dgs10").values[:, 0].tolist() == [4.1, 4.15]
    server.answer = reply(FRED + b"2021-07-06,4.2\n")
    assert len(aj.read_yields("fred:DGS10").dates) == 2
    assert server.paths == ["/graph/fredgraph.csv?id=DGS10"]
    assert [len(aj.read_yields("fred:DGS10", redownload=redownload).dates) for redownload in (True, False)] == [3, 3]
    server.answer = reply(b"", "503 Service Unavailable")
    with pytest.raises(aj.InputError, match="the earlier download is used"):
        aj.read_yields("fred:DGS10", redownload=True)
    assert len(aj.read_yields("fred:DGS10").dates) == 3


def test_several_fred_codes_and_series(server):
    server.answer = lambda handler: reply(FRED.replace(b"DGS10", handler.path.split("=")[1].encode()))(handler)
    panel = aj.read_yields("fred:DGS2,DGS10", series="fred:DFF")
    assert (panel.months, panel.kind, panel.series["DFF"].tolist()) == ((24, 120), "par", [4.1, 4.15])


@pytest.mark.parametrize(("name", "file", "code"), [("gsw", "200628", b"SVENY10"), ("gsw-tips", "200805", b"TIPSY10")])
def test_the_boards_curves(server, name, file, code):
    server.answer = reply(b'"Note"\n\n' + FRED.replace(b"DGS10", code))
    assert aj.read_yields(name).values[:, 0].tolist() == [4.1, 4.15]
    assert server.paths == [f"/data/yield-curve-tables/feds{file}.csv"]


def test_the_ecbs_parameters(server):
    parameters = {
        "BETA0": (4.1, 4.15),
        "BETA1": (0, 0),
        "BETA2": (0, 0),
        "BETA3": (0, 0),
        "TAU1": (1, 1),
        "TAU2": (9, 9),
    }
    lines = ["KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE"] + [
        f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{name},B,{name},2021-07-0{day},{value}"
        for name, values in parameters.items()
        for day, value in enumerate(values, 1)
    ]
    server.answer = reply("\r\n".join(lines).encode())
    assert aj.read_yields("ecb-aaa", maturities="17m").values[:, 0].tolist() == [4.1, 4.15]
    assert server.paths[0].startswith("/service/data/YC/B.U2.EUR.4F.G_N_A.SV_C_YM.BETA0+BETA1+")


def test_the_new_york_feds_workbook_gives_the_sheet_of_the_frequency(server):
    book, file = xlwt.Workbook(), io.BytesIO()
    for name, dates in {
        "ACM Monthly": ("30-Jun-2021", "30-Jul-2021"),
        "ACM Daily": ("29-Jul-2021", "30-Jul-2021"),
    }.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate([("DATE", "ACMY10", "ACMTP10"), (dates[0], 4.1, len(name)), (dates[1], 4.15, 0.5)]):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    book.save(file)
    server.answer = reply(file.getvalue())
    for frequency, premium in ((None, 11), ("daily", 9)):
        panel = aj.read_yields("nyfed-acm", frequency=frequency, series="nyfed-acm", series_columns="ACMTP*")
        assert (panel.values[:, 0].tolist(), panel.series["ACMTP10"].tolist()) == ([4.1, 4.15], [premium, 0.5])
    assert len(server.paths) == 1


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (reply(b"No", "404 Not Found"), "answered 404 Not Found"),
        (reply(b"No", "500 Oops"), "answered 500"),
        (reply(b"<html>Please log in</html>"), "web page"),
        (reply(b""), "no rows"),
        (reply(FRED, headers="Content-Length: 999\r\n"), "cut off"),
        (reply(b"FF\r\n" + FRED, headers="Transfer-Encoding: chunked\r\n"), "cut off"),
        (reply(FRED[:-2], headers=""), "cut off"),
        (lambda handler: None, "closed connection"),
        (stall, "no answer within 0.2 seconds"),
        (trickle, "more than 2 seconds|no answer"),
    ],
)
def test_a_failed_download_says_what_to_do_and_keeps_nothing(server, monkeypatch, tmp_path, answer, cause):
    server.answer = answer
    if answer in (stall, trickle):
        monkeypatch.setenv("ATSMJAX_DOWNLOAD_TIMEOUT", "0.2")
    with pytest.raises(aj.InputError, match=f"Cannot download fred:DGS10: .*({cause}).* pass that file"):
        aj.read_yields("fred:DGS10")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_busy_server_is_asked_again_and_a_redirection_is_followed(server):
    moved = reply(b"", "302 Found", "Location: /moved\r\nContent-Length: 0\r\nConnection: close\r\n")
    answers = [reply(b"", "503 Busy", "Content-Length: 0\r\nConnection: close\r\n"), moved, reply(FRED)]
    server.answer = lambda handler: answers.pop(0)(handler)
    assert aj.read_yields("fred:DGS10").values[:, 0].tolist() == [4.1, 4.15]
    assert server.paths[2:] == ["/moved"]


def test_a_proxy_gets_the_request_and_its_login(server, monkeypatch):
    logins = []
    server.answer = lambda handler: logins.append(handler.headers["Proxy-Authorization"]) or reply(FRED)(handler)
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("http_proxy", f"http://a:b%40@127.0.0.1:{server.server_port}")
    aj.read_yields("fred:DGS10")
    assert server.paths == [f"http://127.0.0.1:{server.server_port}/graph/fredgraph.csv?id=DGS10"]
    assert logins == ["Basic YTpiQA=="]


def test_offline_the_message_names_the_file(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ATSMJAX_DATA_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(
            aj.InputError, match=r"Get https://www.federalreserve.gov/\S+/feds200628.csv .* in place of gsw"
        ):
            aj.read_yields("gsw")


def test_a_reply_beyond_the_size_limit_is_not_read(server):
    server.answer = reply(FRED, headers=f"Content-Length: {2**40}\r\n")
    with pytest.raises(aj.InputError, match="limit of 256 MB"):
        aj.read_yields("fred:DGS10")


def test_without_a_cache_each_read_downloads(server, monkeypatch):
    monkeypatch.setenv("ATSMJAX_CACHE_DIR", "")
    assert aj.read_yields("fred:DGS10").months == aj.read_yields("fred:DGS10").months
    assert len(server.paths) == 2


def test_files_go_before_downloads_and_odd_codes_are_not_sent(server, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gsw").write_bytes(FRED)
    assert aj.read_yields("gsw").months == (120,)
    with pytest.raises(aj.InputError, match="like fred:DGS10"):
        aj.read_yields("fred:../DGS10")
    assert not server.paths


def test_fred_gets_pythons_own_user_agent_and_others_ours(server):
    aj.read_yields("fred:DGS10")
    assert server.agent.startswith("Python-urllib/")
    aj.read_yields("gsw")
    assert server.agent.startswith("atsmjax/")

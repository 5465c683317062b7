"""What operators put in front of a server, on loopback: PgBouncer and nginx."""

import os
import shutil
import signal
import socket
import ssl
import subprocess
from typing import Self

import httpx
import psycopg

from benchmarks.processes import UNPRIVILEGED, Postgres, Server, free_port, hand_over


def find_program(name: str) -> str | None:
    """Debian keeps servers off an ordinary user's PATH."""
    return shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))


class PgBouncer(Server):
    """In transaction mode, with so few connections to Postgres that clients have to share them."""

    stop_signal = signal.SIGTERM
    CONNECTIONS = 3

    def __init__(self, postgres: Postgres) -> None:
        super().__init__()
        port = free_port()
        self.url = postgres.url.replace(f":{postgres.port}/", f":{port}/")
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=stationfill\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_round_robin = 1\n"
            f"default_pool_size = {self.CONNECTIONS}\nserver_login_retry = 1\n"
        )
        hand_over(self.folder)

    def start(self) -> Self:
        self._launch([find_program("pgbouncer"), "pgbouncer.ini"], **UNPRIVILEGED)
        return self._wait_for(lambda: psycopg.connect(self.url).close() or True, psycopg.Error)


class Nginx(Server):
    """An HTTPS server with these `location` blocks, and a client that trusts its certificate."""

    def __init__(self, locations: str) -> None:
        super().__init__()
        self.port = free_port()
        self.url = f"https://127.0.0.1:{self.port}"
        certify = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
            "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
        )
        subprocess.run(certify.split(), cwd=self.folder, check=True, capture_output=True)
        spools = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (self.folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
            f"http {{ access_log off; {' '.join(f'{name}_temp_path .;' for name in spools)}\n"
            f"server {{ listen 127.0.0.1:{self.port} ssl;\n"
            "ssl_certificate certificate.pem; ssl_certificate_key key.pem;\n"
            f"{locations} }} }}"
        )
        trust = ssl.create_default_context(cafile=self.folder / "certificate.pem")
        self.client = httpx.Client(base_url=self.url, verify=trust, timeout=120, trust_env=False)

    def start(self) -> Self:
        self._launch([find_program("nginx"), "-p", self.folder, "-c", "nginx.conf"])
        address = ("127.0.0.1", self.port)
        return self._wait_for(lambda: socket.create_connection(address).close() or True, OSError)

    def __exit__(self, *_: object) -> None:
        self.client.close()
        super().__exit__()

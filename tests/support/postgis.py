"""A PostGIS server of the tests' own, which listens only on a socket in its own folder."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)


class Server:
    def __init__(self, folder):
        self.folder = folder

    def call(self, program, *arguments):
        user = "postgres" if os.getuid() == 0 else None  # it refuses to run as root
        command = [PROGRAMS / program, *arguments]
        clean = {"PATH": "/usr/bin:/bin", "LC_ALL": "C.UTF-8"}
        options = {"user": user, "env": clean, "cwd": self.folder}
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def sql(self, text):
        """Its answer, a row to a line."""
        options = ["-h", self.folder, "-U", "owner", "-d", "postgres", "-qAt"]
        return self.call("psql", *options, "-c", text).splitlines()

    def login(self, user="owner"):
        return f"dbname='postgres' host='{self.folder}' port=5432 user='{user}'"


@contextmanager
def running_server():
    # Not under pytest's folder, which is private and too long for a socket's name.
    with tempfile.TemporaryDirectory(prefix="postgis-", dir="/tmp") as folder:
        if os.getuid() == 0:
            shutil.chown(folder, "postgres")
        server = Server(Path(folder))
        server.call("initdb", "-D", "data", "-U", "owner", "-A", "trust", "-E", "UTF8", "--no-sync")
        settings = f"-c listen_addresses='' -k {folder} -c fsync=off"
        server.call("pg_ctl", "-D", "data", "-l", "log", "-o", settings, "-w", "start")
        try:
            server.sql("CREATE EXTENSION postgis")
            yield server
        finally:
            server.call("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")

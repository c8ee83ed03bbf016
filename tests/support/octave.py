"""One Octave process that runs Dynare on many files, since starting the two takes longer than solving a small model."""

import os
import subprocess
import threading
from pathlib import Path

_END = "== the script has ended =="

# Dynare's dynare_config adds its folders to the path at the start of every run, which takes half the time of a small
# one. So it runs once, and is then overruled by a function that only returns what it did.
_SET_PATHS = "evalc('dynare help'); setenv('DYNARE_ROOT', dynare_config());"
_KEEP_PATHS = """eval("function root = dynare_config(), root = getenv('DYNARE_ROOT'); end");"""


class Octave:
    def __init__(self, root=None, seconds=300):
        """``root`` is a folder made by .ci/newer_dynare.sh, whose Octave sees only the files inside it."""
        self._root, self._seconds = root and Path(root).resolve(), seconds
        self._process = None

    def run(self, script, folder):
        """Run one line of code in a folder, with no variable or function left from before. Return what it prints."""
        if self._process is None or self._process.poll() is not None:
            self._start()
        if self._root:
            folder = "/" / folder.resolve().relative_to(self._root)
        place = str(folder).replace("'", "''")
        lines = [
            f"clear all; cd('{place}');",
            _KEEP_PATHS,
            f"try, {script}; catch, disp(['error: ' lasterr()]); end",
        ]
        return self._send("\n".join(lines))

    def close(self):
        if self._process is not None:
            self._process.kill()
            self._process.communicate()

    def _start(self):
        self._process = subprocess.Popen(
            [*(["chroot", self._root] if self._root else []), "octave-cli", "--quiet", "--no-history"],
            env=os.environ | {"HOME": "/tmp"} if self._root else None,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self._send(_SET_PATHS)

    def _send(self, code):
        self._process.stdin.write(f"{code}\ndisp('{_END}'); fflush(stdout);\n")
        self._process.stdin.flush()
        timeout = threading.Timer(self._seconds, self._process.kill)
        timeout.start()
        printed = []
        try:
            for line in self._process.stdout:
                if _END in line:
                    break
                printed.append(line)
            else:
                self._process.wait()
                printed.append("error: Octave ended, or ran out of time")
        finally:
            timeout.cancel()
        return "".join(printed)

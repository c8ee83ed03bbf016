"""One Octave process that runs Dynare on many files, since starting the two takes longer than solving a small model."""

import subprocess
import threading

_END = "== the script has ended =="
_LONGEST_RUN = 300  # seconds

# Dynare's dynare_config adds its folders to the path at the start of every run, which takes half the time of a small
# one. So it runs once, and is then overruled by a function that only returns what it did.
_SET_PATHS = "evalc('dynare help'); setenv('DYNARE_ROOT', dynare_config());"
_KEEP_PATHS = """eval("function root = dynare_config(), root = getenv('DYNARE_ROOT'); end");"""


class Octave:
    def __init__(self):
        self._process = None

    def run(self, script, folder):
        """Run one line of code in a folder, with no variable or function left from before. Return what it prints."""
        if self._process is None or self._process.poll() is not None:
            self._start()
        place = str(folder).replace("'", "''")
        lines = [f"clear all; cd('{place}');", _KEEP_PATHS, f"try, {script}; catch, disp(lasterr()); end"]
        return self._send("\n".join(lines))

    def close(self):
        if self._process is not None:
            self._process.kill()
            self._process.communicate()

    def _start(self):
        self._process = subprocess.Popen(
            ["octave-cli", "--quiet", "--no-history"],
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
        timeout = threading.Timer(_LONGEST_RUN, self._process.kill)
        timeout.start()
        printed = []
        try:
            for line in self._process.stdout:
                if _END in line:
                    break
                printed.append(line)
        finally:
            timeout.cancel()
        return "".join(printed)

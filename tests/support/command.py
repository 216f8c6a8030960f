"""Running the command as a user would."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "geoplan_cli.main"]


def geoplan(*arguments, status=0, cwd=None):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=400)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())

import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

from galpy_triaxfudge._command import main

pytestmark = pytest.mark.build_independent


def test_the_installed_command_demonstrates(tmp_path):
    command = Path(sysconfig.get_path("scripts")) / "galpy-triaxfudge"
    result = subprocess.run([command], capture_output=True, text=True, cwd=tmp_path, check=True)
    assert result.stdout.startswith("161 Milky Way globular clusters")
    assert len(result.stdout.splitlines()) < 25 and not result.stderr
    assert sum(map(int, re.findall(r"(?m)^ *(\d+)  [a-z]", result.stdout))) == 161


def test_all_clusters_have_actions(capsys):
    assert main(["--all"]) == 0
    assert len(re.findall(r"(?m)^\S+( +-?\d+\.\d){4}  ", capsys.readouterr().out)) == 161

import re
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
from astropy.table import Table
from matplotlib.image import imread

from galpy_triaxfudge._command import main


def test_the_installed_command_demonstrates(tmp_path):
    command = Path(sysconfig.get_path("scripts")) / "galpy-triaxfudge"
    result = subprocess.run([command], capture_output=True, text=True, cwd=tmp_path, check=True)
    assert result.stdout.startswith("161 Milky Way globular clusters")
    assert len(result.stdout.splitlines()) < 25 and not result.stderr
    assert sum(map(int, re.findall(r"(?m)^ *(\d+)  [a-z]", result.stdout))) == 161


def test_all_clusters_have_actions(capsys):
    assert main(["--all"]) == 0
    assert len(re.findall(r"(?m)^\S+( +-?\d+\.\d){5}  ", capsys.readouterr().out)) == 161


def test_verdicts_in_a_barred_galaxy(tmp_path, capsys):
    stars = Table({"x": [8.0, 8.0], "y": [0.0, 0.0], "z": [0.01, 0.01], "vx": [10.0, 10.0]})
    stars["vy"], stars["vz"] = [165.0, 235.0], 5.0
    stars.write(tmp_path / "in.csv")
    line = ["actions", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.ecsv")]
    line += ["--potential", "barred-milky-way", "--handedness", "left"]
    assert main(line) == 1
    assert "--method spectral" in capsys.readouterr().err
    line += ["--method", "spectral", "--tol", "1e-3", "--periods", "512", "--pattern-speed"]
    assert main([*line, "40"]) == 1
    assert "pattern_speed is" in capsys.readouterr().err
    assert main([*line, "35.75"]) == 0
    assert "1  of those not converged are trapped" in capsys.readouterr().out
    found = Table.read(tmp_path / "out.ecsv")
    assert [list(row) for row in found["regularity", "n1", "n2", "n3"]] == [[1, 0, 1, 0], [0] * 4]
    assert found["lyapunov"].unit == "1/Gyr" and found.meta["TF_OMEGA"] == "35.75 km/s/kpc"
    new = "lyapunov libration_action libration_frequency libration_amplitude bar_family"
    assert found.colnames[-5:] == new.split()

    line[line.index("spectral") :] = ["averaged", "--resonances", "--overwrite"]
    assert main(line) == 0
    assert "1  of all are trapped" in capsys.readouterr().out
    quick = Table.read(tmp_path / "out.ecsv")
    assert quick["libration_action"].unit == "kpc km/s" and "regularity" not in quick.colnames
    np.testing.assert_allclose(quick["libration_action"][0], found["libration_action"][0], rtol=0.1)


def test_the_paper_is_redrawn_into_an_empty_folder(tmp_path, capsys):
    line = ["paper", "-o", str(tmp_path), "--only", "equipotentials"]
    assert main(line) == 0
    assert imread(tmp_path / "01-equipotentials.png").std() > 0.05
    numbers = Table.read(tmp_path / "numbers.ecsv")
    assert len(numbers) == 2
    np.testing.assert_allclose(*(numbers[k].astype(float) for k in ("ours", "paper")), rtol=0.01)
    assert main(line) == 1
    assert "--overwrite" in capsys.readouterr().err

import subprocess
import sys

import pytest

import sharkstock as sk


@pytest.mark.slow
@pytest.mark.parametrize("name", sk.list_examples())
def test_an_example_checks_without_jax_or_matplotlib(name, tmp_path):
    study = sk.copy_example(name, tmp_path)
    script = (
        "import sys, sharkstock as sk\n"
        "warnings = sk.check_study(sys.argv[1])\n"
        "assert not [text for text in warnings if 'not used' in text], warnings\n"
        "assert not {'jax', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, study], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "simulated = true" in study.read_text(encoding="utf-8")

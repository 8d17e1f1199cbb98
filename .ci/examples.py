"""Run the named examples from an installed sharkstock. Any use of something deprecated is an error."""

import sys
import tempfile
import warnings
from pathlib import Path

for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
    warnings.filterwarnings("error", category=category, module="sharkstock")

import sharkstock as sk  # noqa: E402

for name in sys.argv[1:]:
    with tempfile.TemporaryDirectory() as folder:
        # One worker keeps every figure in this process, where the filters apply.
        results = sk.run_study(sk.copy_example(name, folder), Path(folder, "results"), workers=1)
        page = results.report.read_text(encoding="utf-8")
    if not results.healthy or "could not be shown" in page:
        sys.exit(f"The example {name} failed: {dict(results.failures)} {results.warnings}")
    print(f"The example {name} ran.")

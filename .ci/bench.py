"""Run the acceptance bench, and fail on a missed target or on a fall from the figures in `bench.json`.

`python .ci/bench.py RUN --record` stores the figures that the bench gives now.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

REACHED = Path(__file__).with_name("bench.json")
SLACK = {"correct": 0.05, "coverage": 0.3}  # percentage points: rendering differs a little between processors
RMS_SLACK = 1.08


def falls(reached: dict[str, float], now: dict[str, float]) -> list[str]:
    """The figures of one scene that got worse."""
    worse = [key for key, slack in SLACK.items() if now[key] < reached[key] - slack]
    worse += ["rms_um"] * (now["rms_um"] > reached["rms_um"] * RMS_SLACK + 1)
    return [f"{key} went from {reached[key]} to {now[key]:.2f}" for key in worse]


def main(bench: str, record: bool) -> int:
    """Return the exit code."""
    with tempfile.TemporaryDirectory() as scratch:
        code = subprocess.run([bench, "--json", Path(scratch, "results.json")]).returncode
        results = json.loads(Path(scratch, "results.json").read_text())
    if record:
        figures = {scene: {key: round(r[key], 2) for key in (*SLACK, "rms_um")} for scene, r in results.items()}
        REACHED.write_text(json.dumps(figures, indent=1) + "\n")
    for scene, reached in json.loads(REACHED.read_text()).items():
        for fall in falls(reached, results[scene]):
            print(f"{scene}: {fall}")
            code = 1
    return code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], "--record" in sys.argv))

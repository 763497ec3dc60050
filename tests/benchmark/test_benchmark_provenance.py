import json
from types import SimpleNamespace

import pytest

from ladg.benchmark import provenance


@pytest.mark.parametrize("kind", ["user", "system", "steal"])
def test_other_work_is_recorded_also_when_the_host_takes_the_time(kind, tmp_path, monkeypatch):
    times = SimpleNamespace(user=0.0, nice=0.0, system=0.0, steal=0.0)
    monkeypatch.setattr(provenance.psutil, "cpu_times", lambda: times)
    with provenance.recorded(tmp_path / "part.json"):
        setattr(times, kind, 1000.0)
    record = json.loads((tmp_path / "part.json").read_text())
    assert record["other_load"] * record["seconds"] == pytest.approx(1000, rel=0.01)

from pathlib import Path

import pytest

import rcp


@pytest.fixture
def imported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*texts, **options):
        for number, text in enumerate(texts):
            Path(f"{number}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return rcp.import_study([f"{number}.csv" for number in range(len(texts))], "study", **options)

    return run

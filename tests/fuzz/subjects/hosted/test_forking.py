from tests.support import adapter


def test_a_crash_shrinks_without_loading_the_adapter_for_each_try(in_process, tmp_path, monkeypatch, clock):
    monkeypatch.setenv("LOG_OF_LOADS", str(tmp_path / "loads"))
    (finding,) = in_process("check", "--sim", adapter("SlowToLoadAndAborts", "adapter_mistakes"), "--seed", 1).json[
        "findings"
    ]
    assert (finding["kind"], finding["operations"], finding["shrunk"]) == ("crash", 2, "fully")
    assert (tmp_path / "loads").read_text().count("loaded") == 2

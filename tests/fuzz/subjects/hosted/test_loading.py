import shutil

from tests.support import ROOT, job, outcomes


def test_a_module_beside_an_adapter_in_a_package_hides_no_installed_one(context, tmp_path):
    (package := tmp_path / "mysim").mkdir()
    shutil.copy(ROOT / "tests/planted/simulators.py", package)
    for name, text in {
        "__init__": "",
        "stim": "raise ImportError",
        "adapter": "from simulators import Minimal",
    }.items():
        (package / f"{name}.py").write_text(text)
    assert next(outcomes(context, job(f"{package / 'adapter.py'}:Minimal"))).evidence.passed

import pytest


@pytest.fixture(autouse=True, scope="session")
def _own_data_folder(tmp_path_factory):
    """No test, and no command that a test starts, may touch the user's stored calibrations."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRIPBENCH_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        patch.delenv("TRIPBENCH_FIXTURE_ID", raising=False)
        yield

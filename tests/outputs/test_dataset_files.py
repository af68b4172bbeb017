from ptfce_bids.outputs.dataset import describe_dataset


def test_the_derivatives_get_a_readme_unless_the_user_has_one(tmp_path):
    describe_dataset(tmp_path, tmp_path / "raw")
    assert "may exceed 1" in (tmp_path / "README").read_text()
    (tmp_path / "README").write_text("mine")
    describe_dataset(tmp_path, tmp_path / "raw")
    assert (tmp_path / "README").read_text() == "mine"
    (tmp_path / "README").rename(tmp_path / "README.md")
    describe_dataset(tmp_path, tmp_path / "raw")
    assert not (tmp_path / "README").exists()

import nibabel as nib
import pytest


@pytest.fixture
def real_map(real_data):
    return lambda name: nib.load(real_data / "maps" / f"{name}.nii.gz").get_fdata()

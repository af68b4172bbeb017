import copy
import pickle

import pytest

from ptfce_bids import DataWarning, SeriousDataWarning
from ptfce_bids.core.errors import collecting_warnings, report, warn


@pytest.mark.parametrize(("serious", "category"), [(True, SeriousDataWarning), (False, DataWarning)])
def test_severity_survives_a_worker_and_being_given_again(serious, category):
    with collecting_warnings() as notices:
        warn("no-orientation", "No orientation.", serious=serious)
    travelled = pickle.loads(pickle.dumps(copy.deepcopy(notices[0])))
    with pytest.warns(DataWarning) as caught:
        report(travelled)
    assert [(str(one.message), one.category) for one in caught] == [("No orientation.", category)]

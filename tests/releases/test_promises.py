"""What each release promised. Later releases may add to each list, and may never take from it."""

import pytest
import yaml

import ptfce_bids
from tests.releases.survey import HERE, SECTIONS

RELEASES = {path.stem: yaml.safe_load(path.read_text()) for path in sorted(HERE.glob("promises/*.yml"))}


def promises(section):
    for release, sections in RELEASES.items():
        for entry in sections.get(section, ()):
            for topic in entry["of"]:
                yield release, topic, set(entry["words"].split())


@pytest.mark.parametrize("section", SECTIONS)
def test_nothing_that_a_release_had_is_gone(section, tmp_path):
    today, promised = SECTIONS[section](tmp_path), list(promises(section))
    assert promised
    assert [(release, topic) for release, topic, _ in promised if topic not in today] == []
    if section == "arguments":  # one that had to be given may gain a default
        today = {
            topic: [*words, *(word.partition("=")[0] for word in words)] for topic, words in today.items()
        }
    lost = {(release, topic): sorted(words - set(today[topic])) for release, topic, words in promised}
    assert {where: words for where, words in lost.items() if words} == {}


def test_a_new_argument_has_a_default(tmp_path):
    today = SECTIONS["arguments"](tmp_path)
    for _, function, words in promises("arguments"):
        assert {word for word in today[function] if "=" not in word} <= words, function


def test_each_promise_is_checked_and_this_version_has_made_its_own():
    assert {section for sections in RELEASES.values() for section in sections} == SECTIONS.keys()
    assert ptfce_bids.__version__ in RELEASES or ".dev" in ptfce_bids.__version__


def test_warnings_keep_their_base():
    assert issubclass(ptfce_bids.DataWarning, UserWarning)

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from ptfce_bids.anatomy.bias_field import correct_bias
from ptfce_bids.anatomy.features import native_tissues
from ptfce_bids.anatomy.quality import flag_outliers, quality_warnings, score_quality
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.summary import Quality
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.io.templates import load_template
from ptfce_bids.simulation.heads import ellipsoid
from tests.anatomy.heads import OLD, YOUNG, ixi, process, processed_ixi, processed_synthetic, synthetic_head

TYPICAL = Quality(brain_volume_ml=1450, template_match=0.88, least_jacobian=0.2, coverage=1.0)


def reasons(quality):
    return "; ".join(quality.failures)


def score_template(displace=None, stretch=(1, 1, 1)):
    """The template's own brain, stretched, under the exact transform or one that is displaced from it."""
    brain = load_template().at(2)
    affine = np.diag([*stretch, 1.0])
    points = np.moveaxis(np.indices(brain.data.shape), 0, -1) * 2 + brain.affine[:3, 3]
    displacement = points * stretch - points + (displace(points) if displace else 0)
    subject = Volume(brain.data, affine @ brain.affine)
    forward = Field(displacement.astype(np.float32), brain.affine)
    return score_quality(subject, Volume(subject.data > 0, subject.affine), forward, affine, load_template())


def test_an_exact_match_scores_perfectly_whatever_the_heads_size():
    quality = score_template(stretch=(0.9, 0.9, 0.9))
    assert quality.brain_volume_ml == pytest.approx(1883 * 0.9**3, rel=0.01)
    assert (quality.template_match, quality.least_jacobian, quality.coverage) == pytest.approx(
        (1, 1, 1), abs=0.02
    )
    assert not quality.failures


def test_good_heads_pass(real_data):
    assert not any(processed_ixi(real_data, subject).quality.failures for subject in (YOUNG, OLD))


def test_the_demos_heads_pass():
    assert not processed_synthetic().quality.failures


def test_a_shifted_brain_fails():
    assert "resemble" in reasons(score_template(lambda points: np.array([0, 10, 0])))


def test_a_small_fold_fails():
    def fold(points):
        return -2 * points * [1, 0, 0] * np.exp(-np.sum(points**2, axis=-1, keepdims=True) / 50)

    (reason,) = score_template(fold).failures
    assert "folds" in reason


def test_a_wrong_slice_thickness_fails():
    (reason,) = score_template(stretch=(1, 1, 0.5)).failures
    assert "stretched" in reason


def test_a_mask_of_the_whole_head_fails():
    assert "brain mask holds" in reasons(process(synthetic_head(), "skip").quality)


def test_noise_in_the_shape_of_a_brain_fails():
    mask = processed_synthetic().brain.mask
    noise = 1 + 2 * ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(mask.data.shape), 1)
    assert "resemble" in reasons(process(Volume(noise.clip(0.1) * mask.data, mask.affine)).quality)


def test_a_header_that_is_upside_down_gives_the_right_mask_or_fails(real_data):
    head = ixi(real_data, OLD)[0]
    quality = process(Volume(head.data[:, ::-1, ::-1], head.affine)).quality
    expected = processed_ixi(real_data, OLD).quality.brain_volume_ml
    assert quality.failures or quality.brain_volume_ml == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("padded", [False, True])
def test_a_scan_that_lacks_the_top_40_mm_fails(padded):
    head = synthetic_head()
    top = bounding_box(processed_synthetic().brain.mask.data)[2].stop - 20
    partial = crop(head, (slice(0, None), slice(0, None), slice(0, top)))
    if padded:
        partial = Volume(np.pad(partial.data, ((0, 0), (0, 0), (0, 30))), partial.affine)
    assert "field of view" in reasons(process(partial).quality)


def warnings_with(gain):
    """Of the synthetic head under its own transforms, after bias correction."""
    head, done = synthetic_head(), processed_synthetic()
    corrected = correct_bias(Volume(head.data * gain, head.affine), done.brain.mask)
    quality = score_quality(corrected, done.brain.mask, done.warp.forward, done.affine, load_template())
    return list(quality_warnings(quality))


@pytest.mark.parametrize(("depth", "words"), [(-0.6, "too dark"), (1.5, "too bright")])
def test_a_bias_that_is_too_fine_to_be_removed_is_named(depth, words):
    distance = ellipsoid(synthetic_head(), (45, -15, -5), (15, 15, 15))
    (warning,) = warnings_with(1 + depth * np.exp(-(distance**2) / 2))
    assert (warning.code, warning.serious) == ("residual-bias", True)
    assert words in warning


def test_a_strong_bias_that_is_removed_is_not_named():
    distance = ellipsoid(synthetic_head(), (0, -20, 10), (50, 50, 50))
    assert not warnings_with(1 + 1.2 * np.exp(-(distance**2) / 2))


def test_a_flair_is_refused_in_words_that_suggest_it():
    done = processed_synthetic()
    brain = done.brain.corrected
    level = brain.data / np.percentile(brain.data[done.brain.mask.data], 85)
    flair = Volume(np.interp(level, [0, 0.3, 0.6, 1], [0, 0.1, 1, 0.7]).astype(np.float32), brain.affine)
    with pytest.raises(DataError, match="may be a FLAIR"):
        native_tissues(flair, done.brain.mask, done.warp, load_template())


def cohort(size):
    rng = np.random.default_rng(0)
    return {
        f"sub-{number}": replace(
            TYPICAL, brain_volume_ml=rng.uniform(1250, 1650), template_match=rng.uniform(0.86, 0.9)
        )
        for number in range(size)
    }


@pytest.mark.parametrize("size", [6, 200])
def test_outliers_are_named_with_their_reason(size):
    odd = {
        "sub-large": replace(TYPICAL, brain_volume_ml=2500),
        "sub-poor": replace(TYPICAL, template_match=0.75, coverage=0.96),
        "sub-excellent": replace(TYPICAL, template_match=0.99),
        "sub-failed": replace(TYPICAL, template_match=0.1, failures=("noise",)),
    }
    flagged = flag_outliers(cohort(size) | odd)
    assert list(flagged) == ["sub-large", "sub-poor"]
    assert "2500" in flagged["sub-large"]
    assert "match" in flagged["sub-poor"] and "coverage" in flagged["sub-poor"]


def test_neither_a_tiny_cohort_nor_a_tiny_difference_is_flagged():
    assert flag_outliers({}) == {}
    assert flag_outliers(cohort(3) | {"sub-x": replace(TYPICAL, brain_volume_ml=2500)}) == {}
    alike = dict.fromkeys("abcdefgh", TYPICAL)
    assert flag_outliers(alike | {"sub-x": replace(TYPICAL, brain_volume_ml=1600, coverage=0.999)}) == {}

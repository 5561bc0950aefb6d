import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscope.inference.masks import area_fractions, find_components, line_length, mask_of


def test_specks_and_doubtful_components_go_and_a_fading_crack_stays_whole():
    crack, inactive = np.zeros((2, 256, 256), np.float32)
    crack[10:12, 10:110] = np.linspace(0.6, 1, 100)
    crack[50:52, 50:52] = 1
    crack[80:82, 10:110] = 0.7
    inactive[200:220, 200:220] = 0.7
    mask = mask_of(find_components(crack + inactive, np.stack([crack, inactive]), 0.2), crack.shape, [2, 0.5])
    assert area_fractions(mask, ["crack", "inactive"]) == {"crack": 200 / 256**2, "inactive": 400 / 256**2}


@given(st.floats(0, np.pi), st.integers(1, 3))
def test_a_line_has_its_length_at_any_angle(angle, thickness):
    end = (200 + round(150 * np.cos(angle)), 20 + round(150 * np.sin(angle)))
    assert line_length(cv2.line(np.zeros((200, 400), np.uint8), (200, 20), end, 1, thickness)) == pytest.approx(
        150, rel=0.06
    )


def test_a_ring_counts_once():
    assert line_length(cv2.circle(np.zeros((200, 200), np.uint8), (100, 100), 60, 1, 2)) == pytest.approx(377, rel=0.03)

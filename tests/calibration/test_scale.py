import pytest

from pipelines.calibration.scale import PointsScale, RatingScale


def test_500_points_at_even_odds_with_a_pdo_of_13_86_has_a_factor_of_20():
    scale = PointsScale(base_score=500, base_odds=1, pdo=13.86)
    assert (scale.factor, scale.score(0.5)) == (pytest.approx(20, abs=0.005), 500)


def test_scores_and_pds_convert_both_ways():
    assert PointsScale().pd(640) == pytest.approx(1 / 201)
    assert PointsScale().pd(PointsScale().score(0.0123)) == pytest.approx(0.0123)


def test_a_pd_on_a_grades_limit_is_in_that_grade():
    assert RatingScale().grade([0, 0.005, 0.0051, 1]).tolist() == ["A", "A", "B", "H"]


def test_grades_must_cover_every_pd():
    with pytest.raises(ValueError, match="end at 1"):
        RatingScale(grades={"A": 0.1, "B": 0.5})

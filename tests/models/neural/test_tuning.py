import pandas as pd
import pytest

from pipelines import TLFN, DropoutNet, LocalGLMnet, tune
from pipelines.features.inputs import Sample
from pipelines.models.neural import tuning
from pipelines.models.neural.settings import TuningSettings

pytestmark = pytest.mark.slow
QUICK = {"max_epochs": 4, "batch_size": 512}


@pytest.mark.parametrize(
    ("network", "penalty"),
    [(TLFN, "weight_decay"), (LocalGLMnet, "pull"), (DropoutNet, "length_scale")],
)
def test_tuning_starts_from_the_given_settings_and_improves_on_bad_ones(network, penalty, loans):
    # From a ridge start, a network that cannot learn would not be bad.
    model = network(**QUICK, widths=(2,), learning_rate=1e-6, shrinkage="none")
    found = tune(model, *loans, trials=5)
    assert found.trials.widths[0] == [2]
    assert found.trials[penalty].nunique() > 2
    assert found.best["learning_rate"] > 1e-6
    tuned = model.set_params(**found.best, members=2).fit(*loans)
    assert tuned.history_.validation_deviance.min() == found.trials.deviance.min()


def test_an_interrupted_search_resumes_to_the_same_result(loans, tmp_path):
    model, sample, seen = TLFN(**QUICK), Sample.of(*loans), []

    def interrupt(trial):
        if trial.number == 3:
            raise KeyboardInterrupt

    search = (model, model.fit_features(sample), sample, None, TuningSettings(trials=12))
    with pytest.raises(KeyboardInterrupt):
        tuning.search(*search, folder=tmp_path, record=interrupt)
    resumed = tuning.search(*search, folder=tmp_path, record=seen.append)
    assert [trial.number for trial in seen] == list(range(4, 12))
    pd.testing.assert_frame_equal(resumed.trials, tuning.search(*search, folder=None).trials)
    assert "pruned" in set(resumed.trials.state)


def test_a_trial_that_was_cut_short_is_run_again(loans, tmp_path):
    class Failing(TLFN):
        left = 2

        def train_network(self, *arguments, **options):
            Failing.left -= 1
            if not Failing.left:
                raise KeyboardInterrupt
            return super().train_network(*arguments, **options)

    with pytest.raises(KeyboardInterrupt):
        tune(Failing(**QUICK), *loans, trials=3, folder=tmp_path)
    resumed = tune(Failing(**QUICK), *loans, trials=3, folder=tmp_path)
    pd.testing.assert_frame_equal(resumed.trials, tune(TLFN(**QUICK), *loans, trials=3).trials)


def test_no_trial_starts_once_the_minutes_are_spent(loans):
    assert len(tune(TLFN(**QUICK), *loans, trials=50, minutes=1e-9).trials) == 1

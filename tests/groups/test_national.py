import pytest

from smallarea.core.models.groups.model import group_prevalence
from smallarea.core.posterior.convergence import judge
from smallarea.tests.support.national_groups import accuracy, national_study


@pytest.mark.long
def test_a_survey_of_the_papers_size(data):
    study = national_study(data)
    fit = group_prevalence(study.respondents, study.population)
    found = accuracy(study, fit)
    assert judge(fit).converged
    assert 0.93 < found["coverage, sampled"] < 0.97 and 0.92 < found["coverage, unsampled"] < 0.98
    assert found["states within"] >= 48
    assert found["model error, sampled"] < found["direct error, sampled"]
    assert found["model error, sampled"] < found["demographic error, sampled"]
    assert found["model error, unsampled"] < found["demographic error, unsampled"]

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from smallarea.core.choices import Standard
from smallarea.core.errors import InputError
from smallarea.core.graph.graph import Graph
from smallarea.core.models.joint.data import prepare_study
from smallarea.core.models.joint.settings import JointModel, Variant
from smallarea.core.surveys.fields import SurveyFields

GRAPH = Graph.from_pairs("abcd", [(0, 1), (1, 2), (2, 3)])
FIELDS = SurveyFields(("obese", "diabetic"), area="area")


def survey(counts, columns=("obese", "diabetic")):
    table = pd.DataFrame([row for row, n in counts.items() for _ in range(n)], columns=columns)
    return table.assign(area=np.resize(list("abc"), len(table)))


FOUR = survey({(0, 0): 30, (0, 1): 21, (1, 0): 60, (1, 1): 24})


@pytest.fixture
def study(log):
    def prepare(table=FOUR, fields=FIELDS, regions=None, covariates=None, graph=GRAPH, **model):
        chosen = JointModel(**model)
        return prepare_study(graph, table, fields, None, covariates, regions, chosen, log)

    return prepare


def test_combinations_are_sorted_named_and_the_most_common_is_the_reference(study, log):
    found = study()
    categories = found.observed.categories
    assert categories.names == (
        "not obese, not diabetic",
        "not obese, diabetic",
        "obese, not diabetic",
        "obese, diabetic",
    )
    assert categories.counts.tolist() == [30, 21, 60, 24]
    assert categories.conditions == {"obese": [2, 3], "diabetic": [1, 3]}
    assert found.reference == 2
    assert "reference category is p3 'obese, not diabetic', the most common" in log.text


@pytest.mark.parametrize(
    "text", ["p2", "2", "NOT obese, diabetic", "diabetic, not obese", "0;1", "0, 1"]
)
def test_a_category_is_found_however_it_is_written(study, text):
    assert study(reference=text).reference == 1


def test_an_unknown_reference_lists_the_categories(study):
    with pytest.raises(InputError, match=r"REFERENCE 'thin'.*p4 'obese, diabetic' \(24\)"):
        study(reference="thin")
    with pytest.raises(InputError, match="ANCHOR is the reference"):
        study(anchor="p3")


def test_a_lone_field_gives_its_levels_and_a_level_wins_over_a_number(study):
    table = survey({(0,): 30, (1,): 40, (2,): 25}, ["class"])
    found = study(table, replace(FIELDS, outcomes=("class",)), reference="2")
    assert found.observed.categories.names == ("class 0", "class 1", "class 2")
    assert found.observed.categories.conditions == {}
    assert found.reference == 2


def test_raw_codes_mix_a_yes_or_no_with_levels(study, log):
    counts = {(d, b): 20 + d + b for d in (1, 3, 4, 9) for b in (1, 2, 3, 4)}
    fields = SurveyFields(
        ("DIAB", "BMI"),
        "DIAB=1",
        "DIAB=3,4",
        area="area",
        recode="BMI: 1,2=normal; 3=over; 4=obese",
    )
    categories = study(survey(counts, ["DIAB", "BMI"]), fields).observed.categories
    assert categories.names[:2] == ("not DIAB, normal", "not DIAB, obese")
    assert categories.counts.tolist() == [100, 55, 53, 45, 25, 24]
    assert categories.conditions == {
        "DIAB": [3, 4, 5],
        "normal": [0, 3],
        "obese": [1, 4],
        "over": [2, 5],
    }
    assert "Left out 126 of 428" in log.text


def test_a_yes_with_the_other_answer_unknown_is_left_out(study, log):
    table = pd.concat([FOUR, survey({(1, 9): 5, (None, 1): 2})])
    assert study(table).observed.categories.counts.tolist() == [30, 21, 60, 24]
    assert "Left out 7 of 142" in log.text


def test_levels_that_would_be_ambiguous_carry_their_field(study):
    table = survey({(a, b): 20 for a in ("no", "yes") for b in ("no", "yes")})
    assert study(table).observed.categories.names[1] == "obese no, diabetic yes"


def test_an_empty_combination_is_named_with_the_way_to_merge_it(study, log):
    table = survey({(0, 0): 30, (1, 0): 60, (1, 1): 24})
    with pytest.raises(InputError, match=r"combination 'not obese, diabetic'.*MERGE.*RECODE"):
        study(table)
    categories = study(table, merge="p2+p4").observed.categories
    assert categories.names[1] == "not obese, diabetic or obese, diabetic"
    assert categories.counts.tolist() == [30, 24, 60]
    assert categories.conditions == {"diabetic": [1]}
    assert "Merged p2 and p4" in log.text and "'obese' has no prevalence of its own" in log.text


def test_a_rare_combination_is_kept_with_a_warning(study, log):
    categories = study(survey({(0, 0): 30, (0, 1): 3, (1, 0): 60, (1, 1): 24})).observed.categories
    assert len(categories.names) == 4
    assert log.warnings[-1] == categories.cautions[0]
    assert "'not obese, diabetic' is very rare, with 3" in log.text and "MERGE" in log.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"merge": "p1"}, "two or more"),
        ({"merge": "p1+p2; p2+p3+p4"}, "one category"),
        ({"fields": replace(FIELDS, outcomes=())}, "OUTCOMES"),
        ({"fields": replace(FIELDS, categories=("Obese",))}, "'obese' is given more than once"),
        ({"table": FOUR.assign(obese=np.arange(135) + 2)}, "270 categories"),
        ({"standard": Standard.WHO}, "needs an AGE_FIELD"),
        ({"regions": ["n", None, "s", "s"]}, "empty for 'b'"),
        ({"covariates": pd.DataFrame({"x": [1, 1, 1, 2]})}, "constant over the areas with data"),
        ({"graph": Graph.from_pairs("ab", [(0, 1)])}, "three areas"),
    ],
)
def test_bad_input_is_refused(study, changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


@pytest.mark.parametrize("regions", ["nnnn", "wxyz"])
def test_regions_that_add_no_level_are_dropped_with_a_warning(study, log, regions):
    assert study(regions=list(regions)).data.regions == ()
    assert "one level of geography" in log.warnings[-1]


def test_simpler_models_keep_the_same_respondents(study):
    table = FOUR.assign(sex=np.resize(["f", "m", None, "f"], 135), age=np.resize([20, 50], 135))
    fields = replace(FIELDS, age="age", age_breaks="18;45", categories=("sex",))
    full = study(table, fields, covariates=pd.DataFrame({"x": [1, 2, 4, 3]}))
    models = [*full.simpler(), full]
    assert [each.model.terms for each in models] == [
        Variant.AGE,
        Variant.AGE_AND_AREA,
        Variant.FULL,
    ]
    assert [len(each.data.coefficient_sd) for each in models] == [1, 2, 3]
    assert {each.data.totals.sum() for each in models} == {table["sex"].notna().sum()}

# Written by scripts/record manual.
from collections.abc import Iterable
from os import PathLike
from typing import Any, Union

from pandas import DataFrame

from ..errors import EngineError as EngineError
from ..errors import InputError as InputError
from ..feedback import Feedback
from .result import Result as Result

Text = Union[str, Iterable[Any], None]  # several are a list, or a text with semicolons
Number = Union[float, None]
Choice = Any  # a word or a number
File = Union[str, PathLike[str], Result, None]
Table = Any  # a frame, a result, or the path of a table file

def alarms(frame: Table, table: Table, *, id_field: Text = None, table_id: Text = None,
        period: Text = None, period_length: Choice = 'as given', interpolate: bool = False,
        observed: Text = None, expected: Text = None, population: Text = None,
        layer_population: Text = None, watch: Number = 1, false_alarms: Number = 0.01,
        title: Text = None, name_field: Text = None, population_table: Table = None,
        population_id: Text = None, population_count: Text = None, population_fields: Text = None,
        omitted_means: Choice = 'zero', x_field: Text = None, y_field: Text = None,
        points_crs: Any = None, filter: Any = None, population_filter: Any = None,
        recode: Text = None, age_breaks: Text = None, age_in_years: bool = False,
        find_totals: bool = True, years: Number = None, coverage: Text = None,
        weeks: Choice = 'from the data', cumulative: bool = False, new_cases: bool = False,
        crosswalk: Table = None, crosswalk_from: Text = None, crosswalk_to: Text = None,
        crosswalk_share: Text = None, empty_means: Choice = 'no data', censor_min: Number = 0,
        censor_max: Number = 9, neighbors: Table = None, neighbors_file: File = None,
        output_report: File = None, feedback: Feedback = ...) -> Result:
    """Alarms."""
def atlas(frame: Table, output: File, *, id_field: Text = None, title: Text = None,
        name_field: Text = None, breaks: Text = None, notes: Text = None, min_count: Number = 10,
        allow_untrusted: bool = False, prefix: Text = None, areas: Table = None,
        feedback: Feedback = ...) -> Result:
    """Make an atlas."""
def compare_models(frame: Table, observed: Text, expected: Text = None, *, id_field: Text = None,
        population: Text = None, models: Choice = [0, 2, 4], prior_sd_alternative: Text = None,
        method: Choice = 'automatic', covariates: Text = None, curves: Text = None,
        empty_means: Choice = 'no data', censor_min: Number = 0, censor_max: Number = 9,
        neighbors: Table = None, neighbors_file: File = None, parts: Choice = 'own level',
        powers: Text = None, centres: Table = None, centres_weight: Text = None,
        prior_sd: Text = 'exponential(4.6)', prior_sd_unstructured: Text = 'exponential(4.6)',
        prior_mix: Text = 'beta(1,1)', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        threshold: Number = None, confidence: Number = 0.95, level: Number = 0.95,
        output_powers: bool = False, output_report: File = None,
        feedback: Feedback = ...) -> Result:
    """Compare models."""
def direct_estimates(survey: Table, *, outcome: Text, case_values: Text = '1',
        noncase_values: Text = '0', weight: Text = None, recode: Text = None, filter: Any = None,
        stratum: Text = None, psu: Text = None, interval: Choice = 'logit', level: Number = 0.95,
        domains: Text = None, survey_area: Text = None, age_field: Text = None,
        age_breaks: Text = '18;25;30;35;40;45;50;55;60;65;70;75',
        feedback: Feedback = ...) -> DataFrame:
    """Direct survey estimates."""
def example_data(kind: Choice = 'counts', *, areas: Number = 200, respondents: Number = 20000,
        frame: Table = None, id_field: Text = None, seed: Number = 1,
        feedback: Feedback = ...) -> Result:
    """Example data."""
def expected_counts(frame: Table, table: Table, *, id_field: Text = None, table_id: Text = None,
        cases: Text = None, population: Text = None, layer_population: Text = None,
        strata: Text = None, repeat_for: Text = None, period: Text = None,
        period_length: Choice = 'as given', interpolate: bool = False,
        population_table: Table = None, population_id: Text = None, population_count: Text = None,
        population_fields: Text = None, omitted_means: Choice = 'zero', x_field: Text = None,
        y_field: Text = None, points_crs: Any = None, filter: Any = None,
        population_filter: Any = None, recode: Text = None, age_breaks: Text = None,
        age_in_years: bool = False, find_totals: bool = True, years: Number = None,
        coverage: Text = None, weeks: Choice = 'from the data', cumulative: bool = False,
        new_cases: bool = False, crosswalk: Table = None, crosswalk_from: Text = None,
        crosswalk_to: Text = None, crosswalk_share: Text = None, age_field: Text = None,
        reference: Table = None, reference_rate: Text = None, reference_per: Number = 1.0,
        empty_cases: Choice = 'zero in areas with data', censor_min: Number = 0,
        censor_max: Number = 9, level: Number = 0.95, output_rates: bool = False,
        feedback: Feedback = ...) -> Result:
    """Expected counts."""
def group_prevalence(frame: Table, survey: Table, *, id_field: Text = None,
        region_field: Text = None, outcome: Text, case_values: Text = '1',
        noncase_values: Text = '0', survey_area: Text, weight: Text = None, recode: Text = None,
        filter: Any = None, groups: Text = None, age_field: Text = None,
        age_breaks: Text = '18;25;30;35;40;45;50;55;60;65;70;75', population: Table = None,
        population_id: Text = None, population_count: Text = None,
        model: Choice = 'multivariate car', survey_region: Text = None, merge_field: Text = None,
        population_recode: Text = None, population_fields: Text = None,
        population_filter: Any = None, find_totals: bool = True, stratum: Text = None,
        psu: Text = None, weight_scaling: Choice = 'kish by area',
        priors: Choice = 'weakly informative', prior_effects: Table = None, compare: bool = False,
        neighbors: Table = None, neighbors_file: File = None, parts: Choice = 'own level',
        method: Choice = 'automatic', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        title: Text = None, name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        output_comparison: bool = False, feedback: Feedback = ...) -> Result:
    """Group prevalence."""
def import_table(file: File, *, columns: Text = None, sheet: Text = None, encoding: Text = None,
        decimal: Choice = 'detect', labels: bool = False, filter: Any = None, recode: Text = None,
        feedback: Feedback = ...) -> DataFrame:
    """Import table."""
def inequality(frame: Table, fit: File, *, id_field: Text = None, rank_field: Text = None,
        quantiles: Number = 5, descending: bool = False, compare_groups: Text = None,
        scale: Choice = 'linear', result: Text = None, population: Text = None,
        confidence: Number = 0.95, level: Number = 0.95, title: Text = None,
        name_field: Text = None, breaks: Text = None, output_report: File = None,
        feedback: Feedback = ...) -> Result:
    """Inequality."""
def investigate(frame: Table, place: Table, *, id_field: Text = None, rings: Text = None,
        observed: Text = None, expected: Text = None, population: Text = None, title: Text = None,
        table: Table = None, table_id: Text = None, period: Text = None,
        period_length: Choice = 'as given', interpolate: bool = False, cases: Text = None,
        table_expected: Text = None, table_population: Text = None, population_table: Table = None,
        population_id: Text = None, population_count: Text = None, population_fields: Text = None,
        omitted_means: Choice = 'zero', x_field: Text = None, y_field: Text = None,
        points_crs: Any = None, filter: Any = None, population_filter: Any = None,
        recode: Text = None, age_breaks: Text = None, age_in_years: bool = False,
        find_totals: bool = True, years: Number = None, coverage: Text = None,
        weeks: Choice = 'from the data', cumulative: bool = False, new_cases: bool = False,
        crosswalk: Table = None, crosswalk_from: Text = None, crosswalk_to: Text = None,
        crosswalk_share: Text = None, empty_means: Choice = 'no data', censor_min: Number = 0,
        censor_max: Number = 9, centres: Table = None, centres_weight: Text = None,
        min_count: Number = 10, seed: Number = 1, output_report: File = None,
        feedback: Feedback = ...) -> Result:
    """Investigate a place."""
def join_table(frame: Table, table: Table, *, id_field: Text = None, table_id: Text,
        crosswalk: Table = None, crosswalk_from: Text = None, crosswalk_to: Text = None,
        crosswalk_share: Text = None, columns: Text = None, sum_fields: Text = None,
        filter: Any = None, recode: Text = None, find_totals: bool = True,
        feedback: Feedback = ...) -> Result:
    """Join table to areas."""
def joint_prevalence(frame: Table, survey: Table, *, id_field: Text = None, survey_area: Text,
        weight: Text = None, recode: Text = None, filter: Any = None, outcomes: Text,
        case_values: Text = '1', noncase_values: Text = '0', age_field: Text = None,
        age_breaks: Text = '18;25;30;35;40;45;50;55;60;65;70;75', group_field: Text = None,
        factors: Text = None, region_field: Text = None, covariates: Text = None,
        curves: Text = None, model: Choice = 'full', own_effects: bool = True,
        compare: bool = False, reference: Text = None, anchor: Text = None, merge: Text = None,
        standard: Choice = 'survey', stratum: Text = None, psu: Text = None,
        weight_scaling: Choice = 'kish by area', priors: Choice = 'weakly informative',
        neighbors: Table = None, neighbors_file: File = None, parts: Choice = 'own level',
        method: Choice = 'automatic', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        title: Text = None, name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        output_observed: bool = False, output_criteria: bool = False, output_loadings: bool = False,
        output_coefficients: bool = False, output_age_profiles: bool = False,
        output_deciles: bool = False, output_reference_person: bool = False,
        feedback: Feedback = ...) -> Result:
    """Joint prevalence."""
def life_expectancy(frame: Table, table: Table, *, id_field: Text = None, table_id: Text = None,
        cases: Text = None, population: Text = None, age_field: Text, period: Text = None,
        period_length: Choice = 'as given', interpolate: bool = False, pool: Number = 1,
        group_field: Text = None, repeat_for: Text = None, at_age: Number = 0,
        lost_before: Number = 75, standard: Choice = 'us 2000', standard_table: Table = None,
        per: Number = 100000, method: Choice = 'automatic', population_table: Table = None,
        population_id: Text = None, population_count: Text = None, population_fields: Text = None,
        omitted_means: Choice = 'zero', x_field: Text = None, y_field: Text = None,
        points_crs: Any = None, filter: Any = None, population_filter: Any = None,
        recode: Text = None, age_breaks: Text = None, age_in_years: bool = False,
        find_totals: bool = True, years: Number = None, coverage: Text = None,
        weeks: Choice = 'from the data', cumulative: bool = False, new_cases: bool = False,
        crosswalk: Table = None, crosswalk_from: Text = None, crosswalk_to: Text = None,
        crosswalk_share: Text = None, empty_means: Choice = 'no data', censor_min: Number = 0,
        censor_max: Number = 9, neighbors: Table = None, neighbors_file: File = None,
        engine: Choice = 'automatic', chains: Number = 4, draws: Number = 1000,
        warmup: Number = None, target_accept: Number = None, seed: Number = 1, title: Text = None,
        name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        feedback: Feedback = ...) -> Result:
    """Life expectancy."""
def merge_areas(frame: Table, sum_fields: Text, minimums: Text, *, id_field: Text = None,
        within: Text = None, add_fields: Text = None, neighbors: Table = None,
        neighbors_file: File = None, seed: Number = 1, feedback: Feedback = ...) -> Result:
    """Merge areas."""
def neighbors(frame: Table, *, id_field: Text = None, rule: Choice = 'queen',
        tolerance: Number = 0.0, k: Number = 4, distance: Number = None, link_parts: bool = False,
        weighting: Choice = 'binary', population: Text = None, power: Number = 1.0,
        centres: Table = None, centres_weight: Text = None, output_areas: bool = False,
        output_file: File = None, feedback: Feedback = ...) -> Result:
    """Neighbours."""
def overlay_crosswalk(frame: Table, old_areas: Table, *, id_field: Text = None, old_id: Text = None,
        population: Table = None, population_count: Text = None, sliver_width: Number = None,
        feedback: Feedback = ...) -> DataFrame:
    """Crosswalk from two maps."""
def poststratify(frame: Table, fit: File, population: Table, *, id_field: Text = None,
        population_id: Text, population_count: Text = 'population', place_field: Text = None,
        crosswalk: Table = None, crosswalk_id: Text = None, crosswalk_place: Text = None,
        crosswalk_weight: Text = None, mix: Table = None, mix_id: Text = None,
        mix_count: Text = None, by: Text = None, standard: Choice = 'us 2000',
        population_fields: Text = None, recode: Text = None, filter: Any = None,
        mix_filter: Any = None, find_totals: bool = True, small_area_sd: Number = None,
        seed: Number = 1, title: Text = None, name_field: Text = None, breaks: Text = None,
        threshold: Number = None, confidence: Number = 0.95, level: Number = 0.95,
        prefix: Text = None, output_parameters: bool = False, output_report: File = None,
        output_fit: File = None, output_table: bool = False, output_spread: bool = False,
        feedback: Feedback = ...) -> Result:
    """Carry prevalence to small areas."""
def reshape_population(frame: Table, *, id_field: Text = None, map: Table = None,
        columns: Text = None, trait: Text = 'age', filter: Any = None, recode: Text = None,
        feedback: Feedback = ...) -> Result:
    """Reshape a census table."""
def scan_clusters(frame: Table, observed: Text, expected: Text = None, *, id_field: Text = None,
        population: Text = None, empty_means: Choice = 'no data', censor_min: Number = 0,
        censor_max: Number = 9, direction: Choice = 'high', max_share: Number = 0.5,
        replicates: Number = 999, centres: Table = None, centres_weight: Text = None,
        max_p: Number = 0.99, overdispersion: bool = True, seed: Number = 1,
        output_areas: bool = False, min_ratio: Number = None, ratio_bands: Text = None,
        flag_field: Text = None, feedback: Feedback = ...) -> Result:
    """Scan for clusters."""
def scan_over_time(frame: Table, table: Table, *, id_field: Text = None, table_id: Text = None,
        period: Text = None, period_length: Choice = 'as given', interpolate: bool = False,
        observed: Text = None, expected: Text = None, population: Text = None,
        layer_population: Text = None, prospective: bool = False, max_periods: Number = None,
        max_radius: Number = None, direction: Choice = 'high', max_share: Number = 0.5,
        replicates: Number = 999, centres: Table = None, centres_weight: Text = None,
        max_p: Number = 0.99, overdispersion: bool = True, seed: Number = 1,
        output_areas: bool = False, population_table: Table = None, population_id: Text = None,
        population_count: Text = None, population_fields: Text = None,
        omitted_means: Choice = 'zero', x_field: Text = None, y_field: Text = None,
        points_crs: Any = None, filter: Any = None, population_filter: Any = None,
        recode: Text = None, age_breaks: Text = None, age_in_years: bool = False,
        find_totals: bool = True, years: Number = None, coverage: Text = None,
        weeks: Choice = 'from the data', cumulative: bool = False, new_cases: bool = False,
        crosswalk: Table = None, crosswalk_from: Text = None, crosswalk_to: Text = None,
        crosswalk_share: Text = None, empty_means: Choice = 'no data', censor_min: Number = 0,
        censor_max: Number = 9, feedback: Feedback = ...) -> Result:
    """Scan over time."""
def smooth_adjusted_rate(frame: Table, table: Table, *, id_field: Text = None,
        table_id: Text = None, cases: Text = None, population: Text = None, age_field: Text = None,
        period: Text = None, period_length: Choice = 'as given', interpolate: bool = False,
        pool: Number = 1, group_field: Text = None, repeat_for: Text = None,
        standard: Choice = 'us 2000', standard_table: Table = None, per: Number = 100000,
        method: Choice = 'automatic', population_table: Table = None, population_id: Text = None,
        population_count: Text = None, population_fields: Text = None,
        omitted_means: Choice = 'zero', x_field: Text = None, y_field: Text = None,
        points_crs: Any = None, filter: Any = None, population_filter: Any = None,
        recode: Text = None, age_breaks: Text = None, age_in_years: bool = False,
        find_totals: bool = True, years: Number = None, coverage: Text = None,
        weeks: Choice = 'from the data', cumulative: bool = False, new_cases: bool = False,
        crosswalk: Table = None, crosswalk_from: Text = None, crosswalk_to: Text = None,
        crosswalk_share: Text = None, empty_means: Choice = 'no data', censor_min: Number = 0,
        censor_max: Number = 9, model: Choice = 'multivariate car',
        priors: Choice = 'weakly informative', neighbors: Table = None, neighbors_file: File = None,
        parts: Choice = 'own level', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        title: Text = None, name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        feedback: Feedback = ...) -> Result:
    """Smooth age-adjusted rate."""
def smooth_estimates(frame: Table, estimate: Text, error: Text = None, *, id_field: Text = None,
        error_kind: Choice = 'standard error', lower: Text = None, upper: Text = None,
        interval_level: Number = 0.95, scale: Choice = 'automatic', population: Text = None,
        method: Choice = 'automatic', covariates: Text = None, curves: Text = None,
        model: Choice = 'bym2', neighbors: Table = None, neighbors_file: File = None,
        parts: Choice = 'own level', prior_sd: Text = None, prior_sd_unstructured: Text = None,
        prior_mix: Text = 'beta(1,1)', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        title: Text = None, name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        output_effects: bool = False, feedback: Feedback = ...) -> Result:
    """Smooth published estimates."""
def smooth_outcomes(frame: Table, observed: Text, expected: Text = None, *, id_field: Text = None,
        population: Text = None, composite_weights: Text = None, model: Choice = 'bym2',
        empty_means: Choice = 'no data', censor_min: Number = 0, censor_max: Number = 9,
        neighbors: Table = None, neighbors_file: File = None, parts: Choice = 'own level',
        prior_sd: Text = 'exponential(4.6)', prior_mix: Text = 'beta(1,1)',
        method: Choice = 'automatic', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        title: Text = None, name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        feedback: Feedback = ...) -> Result:
    """Smooth several outcomes."""
def smooth_over_time(frame: Table, table: Table, *, id_field: Text = None, table_id: Text = None,
        period: Text = None, period_length: Choice = 'as given', interpolate: bool = False,
        observed: Text = None, expected: Text = None, population: Text = None,
        layer_population: Text = None, repeat_for: Text = None, method: Choice = 'automatic',
        forecast: Number = 0, relative_to: Choice = 'period', season: Choice = 'automatic',
        interaction: Choice = 'autoregressive', per: Number = 100000, covariates: Text = None,
        curves: Text = None, model: Choice = 'bym2', population_table: Table = None,
        population_id: Text = None, population_count: Text = None, population_fields: Text = None,
        omitted_means: Choice = 'zero', x_field: Text = None, y_field: Text = None,
        points_crs: Any = None, filter: Any = None, population_filter: Any = None,
        recode: Text = None, age_breaks: Text = None, age_in_years: bool = False,
        find_totals: bool = True, years: Number = None, coverage: Text = None,
        weeks: Choice = 'from the data', cumulative: bool = False, new_cases: bool = False,
        crosswalk: Table = None, crosswalk_from: Text = None, crosswalk_to: Text = None,
        crosswalk_share: Text = None, empty_means: Choice = 'no data', censor_min: Number = 0,
        censor_max: Number = 9, neighbors: Table = None, neighbors_file: File = None,
        parts: Choice = 'own level', prior_sd: Text = 'exponential(4.6)',
        prior_sd_unstructured: Text = 'exponential(4.6)', prior_mix: Text = 'beta(1,1)',
        engine: Choice = 'automatic', chains: Number = 4, draws: Number = 1000,
        warmup: Number = None, target_accept: Number = None, seed: Number = 1, title: Text = None,
        name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        output_effects: bool = False, feedback: Feedback = ...) -> Result:
    """Smooth over time."""
def smooth_rate(frame: Table, observed: Text, population: Text = None, *, id_field: Text = None,
        population_fit: File = None, population_result: Text = None, likelihood: Choice = 'poisson',
        per: Number = 100000, years: Number = None, method: Choice = 'automatic',
        covariates: Text = None, curves: Text = None, model: Choice = 'bym2',
        empty_means: Choice = 'no data', censor_min: Number = 0, censor_max: Number = 9,
        neighbors: Table = None, neighbors_file: File = None, parts: Choice = 'own level',
        prior_sd: Text = 'exponential(4.6)', prior_sd_unstructured: Text = 'exponential(4.6)',
        prior_mix: Text = 'beta(1,1)', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        title: Text = None, name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        output_effects: bool = False, feedback: Feedback = ...) -> Result:
    """Smooth rate."""
def smooth_risk(frame: Table, observed: Text, expected: Text = None, *, id_field: Text = None,
        population: Text = None, method: Choice = 'automatic', covariates: Text = None,
        curves: Text = None, model: Choice = 'bym2', empty_means: Choice = 'no data',
        censor_min: Number = 0, censor_max: Number = 9, neighbors: Table = None,
        neighbors_file: File = None, parts: Choice = 'own level',
        prior_sd: Text = 'exponential(4.6)', prior_sd_unstructured: Text = 'exponential(4.6)',
        prior_mix: Text = 'beta(1,1)', engine: Choice = 'automatic', chains: Number = 4,
        draws: Number = 1000, warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        title: Text = None, name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        output_effects: bool = False, feedback: Feedback = ...) -> Result:
    """Smooth relative risk."""
def summarize_fit(frame: Table, fit: File, *, id_field: Text = None, threshold: Number = None,
        confidence: Number = None, level: Number = None, title: Text = None,
        name_field: Text = None, breaks: Text = None, group_field: Text = None, by: Text = None,
        population: Text = None, benchmark: Table = None, benchmark_id: Text = None,
        benchmark_value: Text = None, benchmark_se: Text = None, benchmark_result: Text = None,
        prefix: Text = None, output_totals: bool = False, output_benchmark: bool = False,
        output_parameters: bool = False, output_report: File = None, output_periods: bool = False,
        output_trend: bool = False, feedback: Feedback = ...) -> Result:
    """Summarize a saved fit."""
def suppress(frame: Table, *, id_field: Text = None, prefix: Text = None,
        rule: Choice = 'relative precision', observed: Text = None, min_count: Number = 10,
        population: Text = None, min_population: Number = 0, keep_fields: Text = None,
        withhold_fields: Text = None, feedback: Feedback = ...) -> Result:
    """Suppress for publication."""
def survey_prevalence(frame: Table, survey: Table, *, id_field: Text = None, outcome: Text,
        case_values: Text = '1', noncase_values: Text = '0', survey_area: Text, weight: Text = None,
        recode: Text = None, filter: Any = None, age_field: Text = None,
        age_breaks: Text = '18;25;30;35;40;45;50;55;60;65;70;75', group_field: Text = None,
        factors: Text = None, split_field: Text = None, model: Choice = 'by group',
        link: Choice = 'log', subareas: Table = None, subarea_id: Text = None,
        survey_subarea: Text = None, subarea_region: Text = None, covariates: Text = None,
        curves: Text = None, area_factors: Text = None, field: Choice = 'automatic',
        stratum: Text = None, psu: Text = None, weight_scaling: Choice = 'kish by area',
        priors: Choice = 'weakly informative', prior_effects: Table = None, compare: bool = False,
        standard: Choice = 'us 2000', division_field: Text = None, neighbors: Table = None,
        neighbors_file: File = None, parts: Choice = 'own level', method: Choice = 'automatic',
        engine: Choice = 'automatic', chains: Number = 4, draws: Number = 1000,
        warmup: Number = None, target_accept: Number = None, seed: Number = 1, title: Text = None,
        name_field: Text = None, breaks: Text = None, threshold: Number = None,
        confidence: Number = 0.95, level: Number = 0.95, prefix: Text = None,
        output_parameters: bool = False, output_report: File = None, output_fit: File = None,
        output_coefficients: bool = False, output_prevalence: bool = False,
        output_profiles: bool = False, output_residuals: bool = False,
        output_elevated: bool = False, output_criteria: bool = False,
        output_comparison: bool = False, feedback: Feedback = ...) -> Result:
    """Survey prevalence by region."""
def table_to_atlas(frame: Table, table: Table, *, id_field: Text = None, table_id: Text = None,
        cases: Text = None, population: Text = None, expected: Text = None, strata: Text = None,
        repeat_for: Text = None, period: Text = None, period_length: Choice = 'as given',
        interpolate: bool = False, title: Text = None, name_field: Text = None, breaks: Text = None,
        notes: Text = None, method: Choice = 'automatic', rule: Choice = 'relative precision',
        min_count: Number = 10, previous: Table = None, layer_population: Text = None,
        population_table: Table = None, population_id: Text = None, population_count: Text = None,
        population_fields: Text = None, omitted_means: Choice = 'zero', x_field: Text = None,
        y_field: Text = None, points_crs: Any = None, filter: Any = None,
        population_filter: Any = None, recode: Text = None, age_breaks: Text = None,
        age_in_years: bool = False, find_totals: bool = True, years: Number = None,
        coverage: Text = None, weeks: Choice = 'from the data', cumulative: bool = False,
        new_cases: bool = False, crosswalk: Table = None, crosswalk_from: Text = None,
        crosswalk_to: Text = None, crosswalk_share: Text = None, age_field: Text = None,
        empty_cases: Choice = 'zero in areas with data', censor_min: Number = 0,
        censor_max: Number = 9, model: Choice = 'bym2', neighbors: Table = None,
        neighbors_file: File = None, parts: Choice = 'own level', engine: Choice = 'automatic',
        chains: Number = 4, draws: Number = 1000, warmup: Number = None,
        target_accept: Number = None, seed: Number = 1, output_atlas: File,
        output_report: File = None, output_run: File = None, feedback: Feedback = ...) -> Result:
    """From a table of cases to an atlas."""
def validate(fit: File, survey: Table, *, stratum: Text = None, psu: Text = None,
        interval: Choice = 'logit', level: Number = 0.95, domains: Text = None, folds: Number = 3,
        outcome: Text = None, case_values: Text = None, noncase_values: Text = None,
        weight: Text = None, survey_area: Text = None, survey_subarea: Text = None,
        survey_region: Text = None, age_field: Text = None, age_breaks: Text = None,
        recode: Text = None, filter: Any = None, result: Text = None, frame: Table = None,
        id_field: Text = None, traits: Text = None, method: Choice = 'automatic',
        engine: Choice = 'automatic', chains: Number = 4, draws: Number = 1000,
        warmup: Number = None, target_accept: Number = None, seed: Number = 1,
        output_overall: bool = False, output_groups: bool = False, output_folds: bool = False,
        output_report: File = None, feedback: Feedback = ...) -> Result:
    """Validate a survey fit."""

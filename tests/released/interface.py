"""The names on which scripts and graphical models depend, as a set of facts, one to a line.

A later release may add facts, and must keep every one.
"""

import importlib
import inspect
import re

from qgis.core import QgsProcessingParameterDefinition, QgsProcessingParameterEnum

FLAG = QgsProcessingParameterDefinition.Flag
NEW_DEFAULTS = (("METHOD", 2), ("RELATIVE_TO", 1), ("SCALE", 3))  # as the changelog says
LIBRARY = {
    "choices": ("Engine", "Likelihood", "Method", "Parts", "Smoother"),
    "engines.job": ("Sampling",),
    "errors": ("InputError", "EngineError"),
    "graph.contiguity": ("contiguity",),
    "graph.graph": ("Graph.from_pairs",),
    "graph.weights_files": ("read_weights", "write_weights"),
    "library": (
        *("smooth_risk", "smooth_rate", "smooth_estimates", "smooth_adjusted_rate"),
        *("group_prevalence", "survey_prevalence", "joint_prevalence", "poststratify"),
        *("smooth_over_time", "smooth_outcomes"),
        *("Result.to_frame", "Result.report", "Result.save"),
    ),
    "models.area": ("AreaModel", "smooth_rate", "smooth_risk"),
    "posterior.saved": ("load_fit", "save_fit"),
    "posterior.summary": ("Reading", "summarize"),
    "tables.counts": ("Counts", "Counts.exact"),
    "tables.design": ("Design",),
}


def is_required(parameter):
    return not parameter.flags() & FLAG.FlagOptional and parameter.defaultValue() is None


def algorithm_facts(algorithm):
    name, parameters = algorithm.name(), algorithm.parameterDefinitions()
    # One fact, so that a new parameter which old scripts do not give is a break too.
    required = sorted(each.name() for each in parameters if is_required(each))
    yield f"{name} requires {', '.join(required) or 'nothing'}"
    for each in parameters:
        default = "" if each.defaultValue() is None else f" = {each.defaultValue()}"
        yield f"{name} takes {each.name()}: {each.type()}{default}"
        if isinstance(each, QgsProcessingParameterEnum):
            for number, label in enumerate(each.options()):
                yield f"{name} {each.name()} {number} is {label}"
    yield from (f"{name} returns {each.name()}" for each in algorithm.outputDefinitions())


def broken(released, now):
    """The released facts that no longer hold. A required parameter may become optional."""
    required = dict(fact.split(" requires ") for fact in now if " requires " in fact)
    # Each of what earlier releases took as **options is now named.
    for fact in {fact for fact in released if " takes options" not in fact} - now:
        if any(fact.replace(f"{x}: enum = 0", f"{x}: enum = {y}") in now for x, y in NEW_DEFAULTS):
            continue
        if fact == "smooth_estimates takes MODEL: enum = 0":
            continue  # automatic since 1.2
        if re.fullmatch("suppress/OUTPUT has (observed|expected|population|poverty|true_rr)", fact):
            continue  # only with KEEP_FIELDS since 1.2, or as rr_events
        name, _, then = fact.partition(" requires ")
        if name not in required or not set(required[name].split(", ")) <= {
            *then.split(", "),
            "nothing",
        }:
            yield fact


def library_facts():
    for module, names in LIBRARY.items():
        for name in names:
            member = importlib.import_module(f"smallarea.core.{module}")
            for part in name.split("."):
                member = getattr(member, part)
            yield f"core.{module}.{name} exists"
            if hasattr(member, "__members__"):
                yield from (f"core.{module}.{name}.{x.name} is {x.value}" for x in member)
            elif module != "errors":
                for place, each in enumerate(inspect.signature(member).parameters.values()):
                    where = (
                        "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f" at {place}"
                    )
                    yield f"core.{module}.{name} takes {each.name}{where}"


def facts(provider, tour):
    found = [fact for algorithm in provider.algorithms() for fact in algorithm_facts(algorithm)]
    found += [f"{output} has {field}" for output, names in tour.fields().items() for field in names]
    return {*found, *library_facts()}

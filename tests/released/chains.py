"""The files of the shipped graphical models, made from their recipes."""

from xml.etree import ElementTree

from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsXmlUtils,
)
from qgis.core import QgsProcessingModelChildParameterSource as Origin
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtXml import QDomDocument

from smallarea.algorithms.common.parameters import definition_of
from smallarea.core.analyses.common.analysis import form_of
from smallarea.provider.recipes import CHAINS, From
from smallarea.tests.support.headless import ROOT

FOLDER = ROOT / "provider" / "chains"


def _child(key, step, row):
    child = QgsProcessingModelChildAlgorithm(f"smallarea:{step.analysis.ID}")
    child.setChildId(key)
    child.setDescription(step.title or step.analysis.TITLE)
    child.setPosition(QPointF(700, 100 + 200 * row))
    for name, each in form_of(step.analysis).parameters.items():
        value = step.fixed.get(name, None if each.optional or each.is_output else each.default)
        if name in step.asked:
            child.addParameterSources(name, [Origin.fromModelParameter(step.asked[name])])
        elif isinstance(value, From):
            child.addParameterSources(name, [Origin.fromChildOutput(*value)])
        elif value is not None:
            child.addParameterSources(name, [Origin.fromStaticValue(value)])
    outputs = {name: QgsProcessingModelOutput(name, label) for name, label in step.outputs.items()}
    for place, (name, output) in enumerate(outputs.items()):
        output.setChildOutputName(name)
        output.setPosition(QPointF(1050, 100 + 200 * row + 60 * place))
    child.setModelOutputs(outputs)
    return child


def model_of(name):
    recipe = CHAINS[name]
    model = QgsProcessingModelAlgorithm(name, recipe.group.value)
    model.setHelpContent({"ALG_DESC": recipe.help, "SHORT_DESCRIPTION": recipe.summary})
    for row, parameter in enumerate(recipe.form.parameters.values()):
        box = QgsProcessingModelParameter(parameter.name)
        box.setPosition(QPointF(150, 40 + 50 * row))
        model.addModelParameter(definition_of(parameter), box)
    model.setParameterOrder(list(recipe.form.parameters))
    labels = {}
    for row, (key, step) in enumerate(recipe.steps.items()):
        model.addChildAlgorithm(_child(key, step, row))
        labels[key] = step.outputs
    stated = model.toVariant()
    # With it, later versions of QGIS would name the outputs by their labels.
    stated.pop("internal_version", None)
    for key, outputs in labels.items():
        for output, label in outputs.items():
            stated["children"][key]["outputs"][output]["component_description"] = label
    return stated


def write_chains():
    for name in CHAINS:
        document = QDomDocument()
        document.appendChild(QgsXmlUtils.writeVariant(model_of(name), document))
        # Qt writes the attributes in another order each time.
        tree = ElementTree.fromstring(ElementTree.canonicalize(document.toString()))
        text = ElementTree.tostring(tree, "unicode")
        (FOLDER / f"{name}.model3").write_text(f"<!DOCTYPE model>\n{text}\n", encoding="utf-8")

"""The log names parameters as the dialog does, raises no false alarm, and ends with the verdict."""

import sys

import pytest
from qgis.core import Qgis, QgsApplication, QgsProcessingContext, QgsProcessingOutputLayerDefinition

from smallarea.algorithms.common.labels import labelled


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Lower DRAWS or CHAINS.", 'Lower "Draws per chain" (DRAWS) or "Chains" (CHAINS).'),
        ("Go faster (METHOD=1).", 'Go faster ("Method", METHOD=1).'),
        ("SEED is the fit's. SEED's range", "\"Random seed\" (SEED) is the fit's. SEED's range"),
        ("Give ENCODING to Import table.", 'Give "{encoding}" (ENCODING) to Import table.'),
        ("No field 'SEED' in 'O'HARE INPUT'.", None),
        ("Written to /data/OUTPUT/INPUT.gpkg and C:\\OUTPUT", None),
        ("It failed. The cause: no INPUT", None),
        ("Stan failed.\nINPUT line 3", None),
        ("MCMC, WAIC and ENCODING", None),
    ],
)
def test_labels(provider, message, shown):
    encoding = provider.algorithm("import_table").parameterDefinition("ENCODING").description()
    wanted = message if shown is None else shown.format(encoding=encoding)
    assert labelled(message, provider.algorithm("smooth_risk")) == wanted


def test_the_dialogs_own_check_gives_the_label(provider):
    algorithm = provider.algorithm("smooth_risk")
    assert algorithm.checkParameterValues({}, QgsProcessingContext()) == (
        False,
        '"Areas" (INPUT) is needed.',
    )


def test_a_sound_fit_into_a_scratch_layer_has_no_warning_and_ends_with_the_verdict(smooth, grid):
    scratch = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT")
    result = smooth(grid, METHOD=0, ENGINE=2, DRAWS=1000, OUTPUT=scratch, WRITE_BACK=True)
    assert not result.log.warnings
    before, verdict, after = result.log.notes[-3:]
    assert (before, verdict[:17], after) == ("", "The fit converged", "")
    assert result.layer().attributeAliases()["rr_med"].startswith("Relative risk")


def test_a_bad_verdict_is_the_last_warning_and_names_its_remedy(smooth, grid):
    warnings = smooth(grid, METHOD=0, ENGINE=2, DRAWS=20).log.warnings
    assert warnings[-1].startswith("The fit did not converge")
    assert '"Draws per chain", DRAWS' in warnings[-1]


def test_a_second_copy_of_the_plugin_says_so_and_leaves_the_first_alone(provider, qgis_iface):
    second = sys.modules["smallarea"].classFactory(qgis_iface)
    second.initGui()
    second.unload()
    assert "installed twice" in qgis_iface.messageBar().get_messages(Qgis.MessageLevel.Warning)[-1]
    assert QgsApplication.processingRegistry().providerById("smallarea") is provider

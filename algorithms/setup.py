"""Set up: installs what is missing, and proves it with a small fit."""

from __future__ import annotations

from typing import Any

from ..core.analyses.common.analysis import Analysis, Group
from ..core.analyses.common.call import Call
from ..core.analyses.common.form import Form, Kind
from ..core.errors import EngineError
from ..core.install import check, packages
from ..layers.proxy import proxy_environment

_CHECK_ONLY, _WITH_CMDSTAN = 1, 2


class SetUp(Analysis):
    ID = "setup"
    TITLE = "Set up"
    GROUP = Group.START
    TAGS = "install,setup,dependencies,packages,stan,cmdstan,check,offline"
    NEEDS_PACKAGES = False
    HELP = """
Run this once after installing the plugin. It downloads the Python packages that your QGIS lacks,
and a Stan engine that needs no compiler, and then tries a small fit. It takes about a minute.

Everything goes into a folder of your QGIS profile. QGIS's own packages are never changed, and you
need no administrator's rights. Downloads use QGIS's proxy settings.

<b>CmdStan</b> is optional: it is Stan's usual engine, and needs a C++ compiler and a quarter of an
hour to build. <b>With no network</b>, give a folder of wheels downloaded on another computer.
"""

    def declare(self, form: Form) -> None:
        actions = ["Install what is missing", "Check only", "Also install CmdStan"]
        form.choice("ACTION", "Action", actions)
        form.add(
            "WHEEL_FOLDER", "Folder of wheels (offline)", Kind.FOLDER, optional=True, advanced=True
        )
        form.returns("VERSIONS", "Versions found", str)
        form.returns("ENGINE_USED", "Engine of the test fit", str)

    def execute(self, call: Call) -> dict[str, Any]:
        action, feedback = call.choice("ACTION"), call.feedback
        wheels = call.path("WHEEL_FOLDER")
        downloads = action == _WITH_CMDSTAN or (action != _CHECK_ONLY and wheels is None)
        proxy = proxy_environment(feedback) if downloads else {}
        if action != _CHECK_ONLY:
            packages.install_packages(wheels, feedback.span(0, 0.6), proxy)
        versions = check.versions()
        feedback.info(f"Found: {versions}.")
        check.check_packages()
        failure = None
        if action == _WITH_CMDSTAN:
            try:
                packages.install_cmdstan(feedback, proxy)
            except EngineError as error:
                failure = error
        engine = check.try_a_fit(feedback.span(0.7, 1))
        only = " for the fast method only" if engine == "laplace" else ""
        if failure is not None:
            fits = only or f": fits run on the {engine} engine"
            raise EngineError(f"{failure}\nAll else is ready{fits}.")
        feedback.progress(1)
        feedback.info(f"Small Area Bayes is ready{only}. To try it, run 'Example data'.")
        return {"VERSIONS": versions, "ENGINE_USED": engine}

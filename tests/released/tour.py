"""Runs every algorithm once, on a small example and with every output."""

from qgis.core import QgsApplication

from smallarea.tests.support.plugin import run_algorithm

FILES = {"OUTPUT_FIT": "sabfit", "OUTPUT_FILE": "gal", "OUTPUT_ATLAS": "html", "OUTPUT_RUN": "json"}


class Tour:
    SAMPLING = {"ENGINE": 2, "CHAINS": 1, "DRAWS": 20, "WARMUP": 100}

    def __init__(self, folder):
        self.folder, self.results = folder, {}
        self._counts(), self._adjusted(), self._survey(), self._groups(), self._joint()
        self._estimates(), self._over_time(), self._outcomes(), self._mortality(), self._outbreak()

    def fields(self):
        """{"run/OUTPUT": its fields}"""
        return {
            f"{label}/{name}": list(result.table(name).columns)
            for label, result in self.results.items()
            for name, value in result.items()
            if str(value).endswith(".gpkg")
        }

    def run(self, label, **parameters):
        """`label` is an algorithm's id, and after a hyphen whatever tells its runs apart."""
        name = label.split("-")[0]
        algorithm = QgsApplication.processingRegistry().algorithmById(f"smallarea:{name}")
        usual = {"ID_FIELD": "id"} if "INPUT" in parameters else {}
        if algorithm.parameterDefinition("DRAWS"):
            usual.update(self.SAMPLING)
        for output in (each.name() for each in algorithm.destinationParameterDefinitions()):
            if output != "OUTPUT_REPORT":
                usual[output] = self.folder / f"{label}-{output}.{FILES.get(output, 'gpkg')}"
        self.results[label] = self.execute(name, {**usual, **parameters})
        return self.results[label]

    def execute(self, name, parameters):
        return run_algorithm(name, **parameters)

    def example(self, kind):
        return self.run(f"example_data-{kind}", KIND=kind, AREAS=12, RESPONDENTS=3000)

    def _counts(self):
        areas = self.example(0)["OUTPUT"]
        counts = {"INPUT": areas, "OBSERVED": "observed", "EXPECTED": "expected"}
        self.run("neighbors", INPUT=areas, WEIGHTING=1, OUTPUT_FILE=None)
        self.run("merge_areas", INPUT=areas, SUM_FIELDS="expected", MINIMUMS="60")
        self.run("overlay_crosswalk", INPUT=areas, OLD_AREAS=areas, OLD_ID="id")
        fit = self.run("smooth_risk", **counts, COVARIATES="poverty")
        self.run("smooth_rate", INPUT=areas, OBSERVED="observed", POPULATION="population", METHOD=1)
        self.run("compare_models", **counts, METHOD=1, POWERS="0;1")
        self.run("scan_clusters", **{**counts, "INPUT": fit["OUTPUT"]}, REPLICATES=99)
        safe = self.run("suppress", INPUT=fit["OUTPUT"])
        for name, kind in (("atlas", "html"), ("print_map", "pdf")):
            self.run(
                name,
                INPUT=safe["OUTPUT"],
                ALLOW_UNTRUSTED=True,
                OUTPUT=self.folder / f"{name}.{kind}",
            )
        self.run(
            "summarize_fit",
            FIT=fit["OUTPUT_FIT"],
            INPUT=areas,
            OUTPUT_TOTALS=None,
        )
        wide = self.folder / "wide.csv"
        wide.write_text("id,young,old\nA01,10,20\nZ99,30,40\n")
        self.run("import_table", FILE=wide)
        self.run("join_table", INPUT=areas, TABLE=wide, TABLE_ID="id")
        self.run("reshape_population", INPUT=wide, COLUMNS="young;old")

    def _estimates(self):
        given = {"ESTIMATE": "income", "ERROR": "margin", "ERROR_KIND": 1, "SCALE": 1}
        self.run("smooth_estimates", INPUT=self.example(5)["OUTPUT"], **given)

    def _over_time(self):
        made = self.example(6)
        table = {"INPUT": made["OUTPUT"], "TABLE": made["OUTPUT_TABLE"], "TABLE_ID": "id"}
        table.update(PERIOD="year", POPULATION="population")
        self.run("expected_counts-periods", **table, CASES="observed")
        self.run("table_to_atlas", **table, CASES="observed", METHOD=1)
        self.run("smooth_over_time", **table, OBSERVED="observed", METHOD=1, FORECAST=1)

    def _outcomes(self):
        given = {"OBSERVED": "lung;oral", "EXPECTED": "lung_exp;oral_exp"}
        self.run("smooth_outcomes", INPUT=self.example(7)["OUTPUT"], **given)

    def _adjusted(self):
        made = self.example(3)
        table = {"INPUT": made["OUTPUT"], "TABLE": made["OUTPUT_TABLE"], "TABLE_ID": "id"}
        table["POPULATION"] = "population"
        self.run("expected_counts", **table, CASES="true_cases", STRATA="age")
        self.run(
            "smooth_adjusted_rate",
            **table,
            CASES="cases",
            AGE_FIELD="age",
            OUTPUT_PERIODS=None,
            OUTPUT_TREND=None,
        )

    def _mortality(self):
        made = self.example(8)
        table = {"INPUT": made["OUTPUT"], "TABLE": made["OUTPUT_TABLE"], "METHOD": 1}
        table.update(CASES="deaths", POPULATION="population", AGE_FIELD="age")
        table.update(PERIOD="year", GROUP_FIELD="sex")
        self.run("smooth_adjusted_rate-years", **table)
        fit = {"INPUT": made["OUTPUT"], "FIT": self.run("life_expectancy", **table)["OUTPUT_FIT"]}
        self.run("inequality", **fit, RANK_FIELD="poverty")
        self.run("inequality-groups", **fit, COMPARE_GROUPS="male;female")

    def _outbreak(self):
        made = self.example(9)
        table = {"INPUT": made["OUTPUT"], "TABLE": made["OUTPUT_TABLE"], "PERIOD": "week"}
        self.run("alarms", **table, OBSERVED="cases")
        given = {"PROSPECTIVE": True, "MAX_PERIODS": 4}
        found = self.run("scan_over_time", **table, OBSERVED="cases", **given, MAX_P=0.001)
        self.run(
            "investigate", **table, CASES="cases", POPULATION="population", PLACE=found["OUTPUT"]
        )

    def _survey(self):
        made = self.example(1)
        fit = self.run(
            "survey_prevalence",
            INPUT=made["OUTPUT_REGIONS"],
            SURVEY=made["OUTPUT_SURVEY"],
            OUTCOME="heart;stroke",
            SURVEY_AREA="state",
            AGE_FIELD="age",
            GROUP_FIELD="race",
            FACTORS="education",
            SPLIT_FIELD="sex",
        )
        self.run(
            "poststratify",
            FIT=fit["OUTPUT_FIT"],
            INPUT=made["OUTPUT"],
            PLACE_FIELD="state",
            POPULATION=made["OUTPUT_POPULATION"],
            POPULATION_ID="id",
            MIX=made["OUTPUT_TABLE"],
            BY="sex",
        )

    def _groups(self):
        made = self.example(2)
        survey = {"SURVEY": made["OUTPUT_SURVEY"], "OUTCOME": "diabetes", "WEIGHT": "weight"}
        self.run("direct_estimates", **survey, DOMAINS="sex")
        fit = self.run(
            "group_prevalence",
            **survey,
            INPUT=made["OUTPUT"],
            REGION_FIELD="region",
            SURVEY_AREA="area",
            SURVEY_REGION="region",
            GROUPS="age;sex;race",
            POPULATION=made["OUTPUT_POPULATION"],
            POPULATION_ID="id",
            POPULATION_COUNT="population",
        )
        saved = {"FIT": fit["OUTPUT_FIT"]}
        self.run(
            "summarize_fit-totals",
            **saved,
            INPUT=made["OUTPUT"],
            GROUP_FIELD="region",
        )
        self.run("validate", **saved, SURVEY=made["OUTPUT_SURVEY"], FOLDS=2)

    def _joint(self):
        made = self.example(4)
        self.run(
            "joint_prevalence",
            INPUT=made["OUTPUT"],
            REGION_FIELD="region",
            COVARIATES="poverty",
            SURVEY=made["OUTPUT_SURVEY"],
            SURVEY_AREA="area",
            OUTCOMES="diabetes;body",
            AGE_FIELD="age",
            FACTORS="race",
        )

"""A real browser with its network off, for the atlas."""

import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By

from smallarea.tests.support.chromium import FLAGS, chromium


def can_drive():
    return bool(chromium() and shutil.which("chromedriver"))


class Browser(webdriver.Chrome):
    def __init__(self, folder):
        options, self.downloads = webdriver.ChromeOptions(), folder / "downloads"
        options.binary_location = chromium()
        for flag in (*FLAGS, f"--user-data-dir={folder / 'profile'}"):
            options.add_argument(flag)
        options.add_experimental_option(
            "prefs", {"download.default_directory": str(self.downloads)}
        )
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        # With the driver named, selenium does not go looking for one.
        super().__init__(options, webdriver.ChromeService(shutil.which("chromedriver")))
        self.set_network_conditions(offline=True, latency=0, throughput=0)

    def open(self, path, width=1280, height=900):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        for kind in ("browser", "performance"):
            self.get_log(kind)
        self.get(path.as_uri())
        return self

    def one(self, selector):
        return self.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return [each.text for each in self.find_elements(By.CSS_SELECTOR, selector)]

    def errors(self):
        return [entry["message"] for entry in self.get_log("browser")]

"""Set-up: installs what QGIS lacks, and proves it with a fit."""

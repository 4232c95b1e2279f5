"""Each job's parameters and its run, with no QGIS. The toolbox and the library are made of them."""

"""The sources that reports cite."""

JOHNSON = (
    "Johnson GD (2004). Small area mapping of prostate cancer incidence in New York State (USA) "
    "using fully Bayesian hierarchical modelling. Int J Health Geogr 3:29."
)
CONGDON_2009 = (
    "Congdon P (2009). A multilevel model for cardiovascular disease prevalence in the US and its "
    "application to micro area prevalence estimates. Int J Health Geogr 8:6."
)
CONGDON_2010 = (
    "Congdon P (2010). A multilevel model for comorbid outcomes: obesity and diabetes in the US. "
    "Int J Environ Res Public Health 7."
)
BASKIN = (
    "Baskin RM, Owens PL, Sroka CJ, Geppert JJ. A comparison of small area models used in the "
    "Quality Indicator program sponsored by Agency for Healthcare Research and Quality."
)
BESAG = (
    "Besag J, York J, Mollié A (1991). Bayesian image restoration, with two applications in "
    "spatial statistics. Ann Inst Stat Math 43:1-20."
)
RIEBLER = (
    "Riebler A, Sørbye SH, Simpson D, Rue H (2016). An intuitive Bayesian spatial model for "
    "disease mapping that accounts for scaling. Stat Methods Med Res 25:1145-1165."
)
LEROUX = (
    "Leroux BG, Lei X, Breslow N (2000). Estimation of disease rates in small areas: a new mixed "
    "model for spatial dependence. In: Statistical Models in Epidemiology, the Environment, and "
    "Clinical Trials. Springer, 179-191."
)
KNORR_HELD = (
    "Knorr-Held L (2000). Bayesian modelling of inseparable space-time variation in disease risk. "
    "Stat Med 19:2555-2567."
)
FAY_HERRIOT = (
    "Fay RE, Herriot RA (1979). Estimates of income for small places: an application of "
    "James-Stein procedures to census data. J Am Stat Assoc 74:269-277."
)
MICHAL = (
    "Michal V, Schmidt AM, Freitas LP, Cruz OG (2025). A Bayesian hierarchical model for disease "
    "mapping that accounts for scaling and heavy-tailed latent effects. Stat Methods Med Res "
    "34:307-321."
)
CHIANG = "Chiang CL (1984). The Life Table and Its Applications. Krieger."
TIWARI = (
    "Tiwari RC, Clegg LX, Zou Z (2006). Efficient interval estimation for age-adjusted cancer "
    "rates. Stat Methods Med Res 15:547-569."
)

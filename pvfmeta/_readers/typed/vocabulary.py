"""The words that headers are made of, and what each says.

Each entry is a pair of plain words and loose ones. Among rival readings, that of plain words is
offered first.
"""

from pvfmeta._effects import measures

ARMS = {
    "1": (
        "1 1i e t exp experimental treatment treated treat trt intervention active group1 arm1",
        "ig eg tg int interv tx expt experiment exposed drug test groupa arma",
    ),
    "2": (
        "2 2i c con ctrl control controls placebo comparator comparison group2 arm2",
        "cg ctl cont contr ctr pbo sham unexposed usualcare groupb armb",
    ),
}
QUANTITIES = {
    "events": (
        "events event cases deaths nn eventstotal",
        "death died responders successes evt ev",
    ),
    "nonevents": ("nonevents nonevent noevents", "noevent noncases nodeath withoutevents"),
    "size": ("total n size samplesize participants patients", "tot subjects sample number num"),
    "mean": ("mean m", "means average avg"),
    "median": ("median mdn", "med"),
    "q1": ("q1 p25 lowerquartile firstquartile 1stquartile 25thpercentile", "lq"),
    "q3": ("q3 p75 upperquartile thirdquartile 3rdquartile 75thpercentile", "uq"),
    "min": ("min minimum", ""),
    "max": ("max maximum", ""),
    "iqr": ("iqr interquartilerange", ""),
    "range": ("range", ""),
    "sd": ("sd stddev standarddeviation", "stdev std stddeviation"),
    "time": ("time persontime personyears", "py pyears patientyears personmonths persondays"),
    "se": ("se stderr stderror standarderror", "sem sterr standarderr"),
    "variance": ("variance var samplingvariance", "v"),
    "lower": ("lower low lo ll lb lcl lci cistart", "l"),
    "upper": ("upper up upp high hi ul ub ucl uci ciend", "higher u"),
    "interval": ("ci cl conf interval confidenceinterval", "cis confint confidence cri"),
    "r": ("r cor corr correlation pearsonr pearsonsr", "pearson correlationcoefficient"),
    "estimate": ("effect effectsize es estimate pointestimate", "est"),
    "coefficient": ("yi te eff", "beta b coef coeff coefficient"),  # on the analysis scale
    "level": ("level", ""),
    "measure": ("measure metric type", "statistic"),
    "label": ("", "study trial author authors name label paper article citation publication"),
    "year": ("year", "yr"),
    "subgroup": ("subgroup subgroups", ""),
    "outcome": ("outcome outcomes endpoint timepoint", ""),
}
MEASURES = {str(m.code): m.words for m in measures.MEASURES.values() if any(m.words)}
LOGS = ("log ln", "")
TIMES = {
    "before": ("pre baseline before pretest pretreatment preintervention", "bl base"),
    "after": ("post after posttest posttreatment postintervention followup final", "fu end"),
}
# Words that tell rival effects apart, and words that say nothing.
QUALIFIERS = ("", "adjusted adj unadjusted unadj crude multivariable multivariate univariate")
NOTHING = (
    "limit bound with and",
    "of the in for group grp arm value limits bounds count reported computed calculated first",
)

# Names from other programs that are not made of words, by what they stand for.
IDIOMS = {
    "se": "sei metase sdeff computedstandarderror",
    "variance": "vi varoe voe varianceoe oevariance varianceofoe logrankvariance",
    "lower": "metacil",
    "upper": "metaciu",
    "coefficient": "metaes computedeffectsize",
    "r": "ri",
    "n": "ni",
    "events": "xi",
    "mean": "mi",
    "sd": "sdi",
    "o_minus_e": "oe ome ominuse observedminusexpected observedexpected obsexp logrankoe",
    "events1": "ai tpos x1i ee et e1 r1 x1",
    "events2": "cpos x2i ec e2 r2 x2",
    "nonevents1": "bi tneg",
    "nonevents2": "di cneg",
    "sd1": "s1",
    "sd2": "s2 sc",
    "time1": "t1i",
    "time2": "t2i",
    "outcome": "outcomename outcomemeasure",
}
# Words that join others, and that stand inside many a word of another meaning.
JOINING = {"and", "with", "of", "the", "in", "for"}
# Names that mean something else in certain company: the company, and their roles in it.
IN_COMPANY = (
    ("ai", {"ci": "events2"}),
    ("me sc", {"se": "sd1"}),
    ("a b c d", {"a": "events1", "b": "nonevents1", "c": "events2", "d": "nonevents2"}),
)
# In order of preference.
LABELS = """label study studlab slab metastudylabel studyname studylabel trial trialname
    authoryear author authors firstauthor studyid name reference source id studyorsubgroup"""


BEFORE, AFTER = (frozenset(" ".join(TIMES[time]).split()) for time in ("before", "after"))
# Words for events that name one outcome, so that other counts beside them may be other outcomes.
OUTCOMES = frozenset(["death", "deaths", "died", "responders", "successes"])
# Words that mark a column as describing the participants or the design, and not an outcome.
BACKGROUND = BEFORE | frozenset(
    """age sex gender male males female females men women boys girls dose sessions year
    randomised randomized enrolled allocated recruited screened""".split()
)
# The headers of metafor, meta, RevMan, Stata and statsmodels, without their punctuation.
CONVENTIONS = frozenset(
    """yi vi sei ai bi ci di n1i n2i m1i m2i sd1i sd2i x1i x2i t1i t2i ri ni xi mi sdi
    tpos tneg cpos cneg te sete evente ne eventc nc meane sde meanc sdc timee timec
    experimentalcases experimentaln controlcases controln experimentalmean experimentalsd
    controlmean controlsd metaes metase eff sdeff""".split()
)

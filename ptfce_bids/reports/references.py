"""The references that a methods paragraph may cite."""

from typing import NamedTuple


class Reference(NamedTuple):
    short: str
    full: str


HYBRID = Reference(
    "Yin et al., 2026",
    "Yin D, Chen H, Miki T, Yang E (2026). Hybrid eTFCE–GRF: exact cluster-size retrieval with analytical "
    "p-values for voxel-based morphometry. arXiv:2603.11344",
)
EXACT_TFCE = Reference(
    "Chen et al., 2026",
    "Chen X, Weeda WD, Nichols TE, Goeman JJ (2026). eTFCE: exact threshold-free cluster enhancement via "
    "fast cluster retrieval. arXiv:2603.03004",
)
PTFCE = Reference(
    "Spisák et al., 2019",
    "Spisák T, Spisák Z, Zunhammer M, et al. (2019). Probabilistic TFCE: a generalized combination of "
    "cluster size and voxel intensity to increase statistical power. NeuroImage 185:12–26. "
    "doi:10.1016/j.neuroimage.2018.09.078",
)
TFCE = Reference(
    "Smith and Nichols, 2009",
    "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of smoothing, "
    "threshold dependence and localisation in cluster inference. NeuroImage 44:83–98. "
    "doi:10.1016/j.neuroimage.2008.03.061",
)
CLUSTER_MASS = Reference(
    "Bullmore et al., 1999",
    "Bullmore ET, et al. (1999). Global, voxel, and cluster tests, by theory and permutation, for a "
    "difference between two groups of structural MR images of the brain. IEEE Transactions on Medical "
    "Imaging 18:32–42. doi:10.1109/42.750253",
)
PBT = Reference(
    "Dahnke et al., 2013",
    "Dahnke R, Yotter RA, Gaser C (2013). Cortical thickness and central surface estimation. NeuroImage "
    "65:336–348. doi:10.1016/j.neuroimage.2012.09.050",
)
FSAVERAGE = Reference(
    "Fischl et al., 1999",
    "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution intersubject averaging and a "
    "coordinate system for the cortical surface. Human Brain Mapping 8:272–284",
)
BET = Reference(
    "Smith, 2002",
    "Smith SM (2002). Fast robust automated brain extraction. Human Brain Mapping 17:143–155. "
    "doi:10.1002/hbm.10062",
)
ICBM = Reference(
    "Fonov et al., 2011",
    "Fonov V, Evans AC, et al. (2011). Unbiased average age-appropriate atlases for pediatric studies. "
    "NeuroImage 54:313–327. doi:10.1016/j.neuroimage.2010.07.033",
)
NIPYPE = Reference(
    "Gorgolewski et al., 2011",
    "Gorgolewski K, et al. (2011). Nipype: a flexible, lightweight and extensible neuroimaging data "
    "processing framework in Python. Frontiers in Neuroinformatics 5:13. doi:10.3389/fninf.2011.00013",
)
SMOOTHNESS = Reference(
    "Kiebel et al., 1999",
    "Kiebel SJ, Poline JB, Friston KJ, Holmes AP, Worsley KJ (1999). Robust smoothness estimation in "
    "statistical parametric maps using standardized residuals from the general linear model. "
    "NeuroImage 10:756–766.",
)
RANDOM_FIELDS = Reference(
    "Worsley et al., 1996",
    "Worsley KJ, Marrett S, Neelin P, Vandal AC, Friston KJ, Evans AC (1996). A unified statistical approach "
    "for determining significant signals in images of cerebral activation. Human Brain Mapping 4:58–73.",
)
FREEDMAN_LANE = Reference(
    "Freedman and Lane, 1983",
    "Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance levels. Journal of "
    "Business & Economic Statistics 1:292–298. doi:10.1080/07350015.1983.10509354",
)
PERMUTATION = Reference(
    "Winkler et al., 2014",
    "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for the general "
    "linear model. NeuroImage 92:381–397. doi:10.1016/j.neuroimage.2014.01.060",
)
FDR = Reference(
    "Benjamini and Hochberg, 1995",
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach "
    "to multiple testing. Journal of the Royal Statistical Society B 57:289–300. "
    "doi:10.1111/j.2517-6161.1995.tb02031.x",
)
CONJUNCTION = Reference(
    "Nichols et al., 2005",
    "Nichols T, Brett M, Andersson J, Wager T, Poline JB (2005). Valid conjunction inference with the "
    "minimum statistic. NeuroImage 25:653–660. doi:10.1016/j.neuroimage.2004.12.005",
)
WILD_BOOTSTRAP = Reference(
    "Davidson and Flachaire, 2008",
    "Davidson R, Flachaire E (2008). The wild bootstrap, tamed at last. Journal of Econometrics 146:162–169.",
)
SANDWICH = Reference(
    "Guillaume et al., 2014",
    "Guillaume B, Hua X, Thompson PM, Waldorp L, Nichols TE (2014). Fast and accurate modelling of "
    "longitudinal and repeated measures neuroimaging data. NeuroImage 94:287–302.",
)
HC2 = Reference(
    "MacKinnon and White, 1985",
    "MacKinnon JG, White H (1985). Some heteroskedasticity-consistent covariance matrix estimators with "
    "improved finite sample properties. Journal of Econometrics 29:305–325.",
)
CR2 = Reference(
    "Pustejovsky and Tipton, 2018",
    "Pustejovsky JE, Tipton E (2018). Small-sample methods for cluster-robust variance estimation and "
    "hypothesis testing in fixed effects models. Journal of Business & Economic Statistics 36:672–683.",
)
DESIKAN = Reference(
    "Desikan et al., 2006",
    "Desikan RS, Ségonne F, Fischl B, et al. (2006). An automated labeling system for subdividing the human "
    "cerebral cortex on MRI scans into gyral based regions of interest. NeuroImage 31:968–980.",
)
AAL3 = Reference(
    "Rolls et al., 2020",
    "Rolls ET, Huang CC, Lin CP, Feng J, Joliot M (2020). Automated anatomical labelling atlas 3. "
    "NeuroImage 206:116189. doi:10.1016/j.neuroimage.2019.116189",
)
HCPEX = Reference(
    "Huang et al., 2022",
    "Huang CC, Rolls ET, Feng J, Lin CP (2022). An extended Human Connectome Project multimodal "
    "parcellation atlas of the human cortex and subcortical areas. Brain Structure and Function 227:763–778.",
)

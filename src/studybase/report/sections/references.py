"""The sources that the methods cite, numbered as they are first used."""

import re

REFERENCES = {
    "li": "Li CX, Matthay EC, Rowe C, Bradshaw PT, Ahern J. Conducting density-sampled "
    "case-control studies using survey data with complex sampling designs: a simulation study. "
    "Ann Epidemiol. 2022;65:109–115.",
    "scott": "Scott A. The analysis of population-based case control studies. In: Symposium 2006: "
    "Methodological Issues in Measuring Population Health. Statistics Canada; 2006.",
    "binder": "Binder DA. Fitting Cox's proportional hazards models from survey data. Biometrika. "
    "1992;79:139–147.",
    "nuamah": "Nuamah IF. Attributable risk estimation in matched case-control studies [MSc "
    "project]. Hamilton, Ontario: McMaster University; 1987.",
    "bruzzi": "Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population "
    "attributable risk for multiple risk factors using case-control data. Am J Epidemiol. "
    "1985;122:904–914.",
    "woolf": "Woolf B. On estimating the relation between blood group and disease. Ann Hum Genet. "
    "1955;19:251–253.",
    "mantel": "Mantel N, Haenszel W. Statistical aspects of the analysis of data from "
    "retrospective studies of disease. J Natl Cancer Inst. 1959;22:719–748.",
    "robins": "Robins J, Breslow N, Greenland S. Estimators of the Mantel-Haenszel variance "
    "consistent in both sparse data and large-strata limiting models. Biometrics. "
    "1986;42:311–323.",
    "prentice": "Prentice RL. A case-cohort design for epidemiologic cohort studies and disease "
    "prevention trials. Biometrika. 1986;73:1–11.",
    "self-prentice": "Self SG, Prentice RL. Asymptotic distribution theory and efficiency results "
    "for case-cohort studies. Ann Stat. 1988;16:64–81.",
    "lin-ying": "Lin DY, Ying Z. Cox regression with incomplete covariate measurements. J Am Stat "
    "Assoc. 1993;88:1341–1349.",
    "neuhaus": "Neuhaus J, Scott AJ, Wild CJ. The analysis of retrospective family studies. "
    "Biometrika. 2002;89:23–37.",
    "mover": "Zou GY. On the estimation of additive interaction by use of the four-by-two table "
    "and beyond. Am J Epidemiol. 2008;168:212–224.",
    "fay-feuer": "Fay MP, Feuer EJ. Confidence intervals for directly standardized rates: a method "
    "based on the gamma distribution. Stat Med. 1997;16:791–801.",
    "parker": "Parker JD, Talih M, Irimata KE, et al. National Center for Health Statistics data "
    "presentation standards for rates and counts. Vital Health Stat 2. 2023;(200).",
    "e-value": "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: "
    "introducing the E-value. Ann Intern Med. 2017;167:268–274.",
    "strobe": "von Elm E, Altman DG, Egger M, Pocock SJ, Gøtzsche PC, Vandenbroucke JP. The "
    "Strengthening the Reporting of Observational Studies in Epidemiology (STROBE) statement: "
    "guidelines for reporting observational studies. Lancet. 2007;370:1453–1457.",
}


class Citations:
    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def __call__(self, key: str) -> str:
        """A mark for `numbered`, since the sentences are put in order after they are written."""
        return f"[\0{key}]"

    def numbered(self, text: str) -> str:
        for key in re.findall(r"\[\x00([\w-]+)\]", text):
            if key in REFERENCES:
                number = self.numbers.setdefault(key, len(self.numbers) + 1)
                text = text.replace(self(key), f"[{number}]")
        return text

    def listed(self) -> list[str]:
        return [f"{number}. {REFERENCES[key]}" for key, number in self.numbers.items()]

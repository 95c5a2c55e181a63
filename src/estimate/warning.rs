//! Why a fit may mislead. Each front end words these with its own names for the settings.

use super::Estimator;
use crate::wording::FrontEnd;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum FitWarning {
    TooDiscrete,
    NotConverged,
    Trend,
    Explosive,
    Outliers {
        share: f64,
        estimator: Estimator,
    },
    Nugget,
    CorrelatedResiduals {
        p_value: f64,
    },
    FewPlotsForEachLevel,
    VariancesNotConverged,
    FewReplicates,
    ManySetAside,
    /// A remark on the table's terms, which names no setting.
    OfTerms(String),
}

impl FitWarning {
    pub fn worded(&self, front_end: FrontEnd) -> String {
        let estimator = |name| front_end.choice("estimator", name);
        let trend = front_end.number("trend", 1);
        match self {
            Self::TooDiscrete => format!(
                "the data are too discrete for a robust scale, so there are no standard errors; \
                 use {}",
                estimator("ls")
            ),
            Self::NotConverged => format!(
                "the fit did not converge, so do not rely on it; try another {}",
                front_end.setting("estimator")
            ),
            Self::Trend => format!(
                "the field seems to have a trend, which the coefficients then imitate; fit it with \
                 {trend}"
            ),
            Self::Explosive => format!(
                "the fitted model is explosive, so it describes no field; a trend, edges or many \
                 outliers cause that, so try {trend} or {}",
                estimator("mixture")
            ),
            Self::Outliers { share, estimator: used } => format!(
                "{:.1}% of the residuals are outlying; wrong values bias {}, and its intervals do \
                 not allow for that, but those of {} do",
                100.0 * share,
                used.name().to_uppercase(),
                estimator("mixture")
            ),
            Self::Nugget => format!(
                "each cell seems to have an error of its own, a nugget, which pulls the \
                 coefficients towards zero; {} allows for it",
                estimator("reml")
            ),
            Self::CorrelatedResiduals { p_value } => format!(
                "the residuals are still correlated (p {}), so the model does not fit; try a \
                 higher {}",
                if *p_value < 1e-16 { "< 1e-16".into() } else { format!("= {p_value:.1e}") },
                front_end.setting("order")
            ),
            Self::FewPlotsForEachLevel => format!(
                "with so few plots for each level, this estimator's effects are poor and their \
                 errors too small; use {}",
                estimator("reml")
            ),
            Self::VariancesNotConverged => format!(
                "the variances did not settle, so do not rely on the errors; try {}",
                front_end.switch("no-nugget")
            ),
            Self::FewReplicates => {
                "few levels are replicated, so the variances were estimated with the levels as \
                 random; the F test then finds differences far too often, and most wrong plots \
                 cannot be told"
                    .into()
            }
            Self::ManySetAside => format!(
                "many plots were set aside, so the values may be skewed and not wrong; transform \
                 them, or add {}",
                front_end.switch("keep-outliers")
            ),
            Self::OfTerms(text) => text.clone(),
        }
    }
}

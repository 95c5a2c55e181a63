//! The kinds of contamination that the papers study, with the papers' parameters.

use crate::error::{Error, Result};
use crate::model::Model;
use crate::simulate::Contamination;

pub(crate) const OUTLIER_VARIANCE: f64 = 50.0;
pub(crate) const OUTLIER_DEGREES: f64 = 2.3;
pub(crate) const OUTLIER_FIELD: [f64; 3] = [0.1, 0.2, 0.3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Case {
    Clean,
    AdditiveNormal,
    AdditiveStudent,
    ReplaceField,
    ReplaceNormal,
    Shift(f64),
}

const NAMES: [(&str, Case); 5] = [
    ("clean", Case::Clean),
    ("additive-normal", Case::AdditiveNormal),
    ("additive-student", Case::AdditiveStudent),
    ("replace-ar", Case::ReplaceField),
    ("replace-normal", Case::ReplaceNormal),
];

impl Case {
    pub fn contamination(self) -> Result<Option<Contamination>> {
        let scale = OUTLIER_VARIANCE.sqrt();
        let [north, west, north_west] = OUTLIER_FIELD;
        Ok(Some(match self {
            Self::Clean => return Ok(None),
            Self::AdditiveNormal => Contamination::AddNormal { scale },
            Self::AdditiveStudent => {
                Contamination::AddStudent { degrees: OUTLIER_DEGREES, scale: 1.0 }
            }
            Self::ReplaceField => Contamination::ReplaceField {
                model: Model::first_order(north, west, north_west)?,
                mean: 0.0,
                scale: 1.0,
            },
            Self::ReplaceNormal => Contamination::ReplaceNormal { mean: 0.0, scale },
            Self::Shift(amount) => Contamination::AddConstant(amount),
        }))
    }
}

impl std::str::FromStr for Case {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.to_ascii_lowercase();
        let shift = || {
            text.strip_prefix("shift:")?
                .parse()
                .ok()
                .filter(|amount: &f64| amount.is_finite())
                .map(Self::Shift)
        };
        NAMES
            .iter()
            .find(|(name, _)| *name == text)
            .map(|&(_, case)| case)
            .or_else(shift)
            .ok_or_else(|| {
                Error::InvalidOption(format!(
                    "use {} or shift:AMOUNT",
                    NAMES.map(|(name, _)| name).join(", ")
                ))
            })
    }
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Shift(amount) => write!(f, "shift:{amount}"),
            _ => f.write_str(
                NAMES.iter().find(|(_, case)| case == self).map_or("", |(name, _)| name),
            ),
        }
    }
}

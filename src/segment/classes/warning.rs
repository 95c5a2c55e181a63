//! What the user should know before trusting some classes.

use std::fmt;

/// A reason to look at the labels. It prints as a sentence with its remedy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClassWarning {
    /// The image shows nothing but noise, so all of it is the first class.
    Blank,
    /// The classes that were found are hardly apart.
    Overlapping,
    /// The image's levels are unlike any mixture of the model's classes.
    UnlikeLevels,
    /// The image has much more or much less fine detail than the model's.
    UnlikeDetail,
    /// A model of version 1 has given nearly every pixel one class.
    OldModel,
}

impl fmt::Display for ClassWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Blank => {
                "it shows nothing but noise, so all of it is one class; paint scribbles if there is \
                 more to see"
            }
            Self::Overlapping => {
                "its classes overlap, so the line between them is arbitrary; paint scribbles"
            }
            Self::UnlikeLevels => {
                "its brightness lies outside what the model has learnt, so the labels may be wrong; \
                 check the bit depth, or refine the model with scribbles on this image"
            }
            Self::UnlikeDetail => {
                "it is much sharper, noisier or smoother than what the model has learnt, so the \
                 labels may be wrong; refine the model with scribbles on this image"
            }
            Self::OldModel => {
                "nearly all of it has one class, which a model of version 1 also gives when another \
                 material has become the commonest; learn the model anew"
            }
        })
    }
}

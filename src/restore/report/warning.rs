//! What the user should know about a repair. Each front end words these with its own names for the
//! settings.

use crate::wording::FrontEnd;

/// Why a result deserves a second look.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Warning {
    UndersampledStars,
    WeakEvidence,
    DotsKeptAsDither,
    SpikesKept,
    MixedScenes,
    UnmatchedFrames,
    /// By this share of a frame's total.
    SignalMoved(f64),
    /// So many samples.
    Unfilled(u64),
    VastHole,
    NoiseMayBeTexture,
    DustInMosaic,
    /// The frames of a stack lie up to this many pixels apart.
    Drift(f64),
    /// So many frames could not be registered.
    NotAligned(usize),
    FewPhotons,
    /// The shortest and the longest, in seconds.
    #[cfg(feature = "cli")]
    UnequalExposures(f64, f64),
}

/// A setting that would repair more of the image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Hint {
    DeadLine,
    Noisy,
    Dusty,
}

impl Warning {
    pub fn worded(self, front_end: FrontEnd) -> String {
        let setting = |name| front_end.setting(name);
        let check_mask = format!("check the mask ({})", front_end.mask_output());
        let (fwhm, protect) = (setting("fwhm"), setting("protect"));
        match self {
            Self::UndersampledStars => format!(
                "the stars are undersampled, so real detail is about as sharp as a hit: faint hits \
                 may stay, and stars may lose part of their core; {check_mask}, and give a smaller \
                 {fwhm} or guard the stars with {protect}"
            ),
            Self::WeakEvidence => format!(
                "many pixels were replaced although the picture's flat regions show little damage, \
                 so some may have been real detail; {check_mask}, and lower {} or use {protect}",
                setting("sensitivity")
            ),
            Self::DotsKeptAsDither => format!(
                "its dots are as dense as impulse noise, but could be a dither, so they are kept; \
                 mark them with {} if they are damage",
                setting("mask-in")
            ),
            Self::SpikesKept => format!(
                "many spikes could be single photons or other real detail, so they are kept; if \
                 they are warm pixels, raise {}, or map them from dark frames and give the map as {}",
                setting("sensitivity"),
                setting("mask-in")
            ),
            Self::MixedScenes => format!(
                "some pages were taken for photos and others for frames; set {} to treat them alike",
                setting("scene")
            ),
            Self::UnmatchedFrames => {
                "some exposures do not show the same scene, or are turned or shifted by part of a \
                 mosaic's period, so they were not compared, and a frame that is like no other was \
                 judged alone; give aligned frames of one scene"
                    .into()
            }
            Self::SignalMoved(share) => format!(
                "the total signal moved by {:+.1}% in pixels that may be real; {check_mask}, and \
                 guard the sources with {protect} or a smaller {fwhm}",
                100.0 * share
            ),
            Self::Unfilled(count) => {
                format!("{count} samples are too far from any data to fill, and stay as they were")
            }
            Self::VastHole => {
                "a hole is over 128 pixels wide, so its fill says little and may show steps; check \
                 it, or leave it out of the mask"
                    .into()
            }
            Self::NoiseMayBeTexture => format!(
                "what looks like noise may be a fine texture, such as sand or fabric, which \
                 denoising smooths away; compare the result, and lower {} if so",
                setting("denoise-strength")
            ),
            Self::Drift(pixels) => format!(
                "the frames drift by up to {pixels:.1} pixels, which blurs their mean; {} \
                 registers them",
                front_end.switch("align")
            ),
            Self::NotAligned(count) => format!(
                "{count} frame(s) share no stars or structure with the first, so they were \
                 combined as they lie; leave them out, or put a better frame first"
            ),
            Self::FewPhotons => {
                "single photons show as spikes, so only far brighter hits were rejected; check the \
                 result for faint cosmic rays"
                    .into()
            }
            #[cfg(feature = "cli")]
            Self::UnequalExposures(shortest, longest) => format!(
                "the exposures last from {shortest} to {longest} s, and EXPTIME is their mean; for \
                 a master dark, combine each length on its own"
            ),
            Self::DustInMosaic => format!(
                "dust is not looked for in a raw mosaic; develop it first, or give {}",
                front_end.choice("mosaic", "none")
            ),
        }
    }
}

impl Hint {
    pub fn worded(self, front_end: FrontEnd) -> String {
        match self {
            Self::DeadLine => format!(
                "a row or a column looks dead; {} repairs it",
                front_end.choice("lines", "both")
            ),
            Self::Noisy => format!(
                "the picture is noisy; {} removes the noise too",
                front_end.switch("denoise")
            ),
            Self::Dusty => format!(
                "it looks like a dusty scan; {} removes dust, hairs and scratches",
                front_end.switch("dust")
            ),
        }
    }
}

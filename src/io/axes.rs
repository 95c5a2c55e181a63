//! What the pages of a file count: moments, slices, channels, chips or wavelengths.

use super::fault::Outcome;
use super::limits::zeroed;
use super::page::{Colour, Page};
use super::rows::Rows;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    Time,
    Depth,
    Channel,
    /// Three planes that nothing labels. FITS stores colour so, but three frames too.
    ThreePlanes,
    /// The detectors of one camera, or other images that a file keeps apart.
    Chip,
    Spectrum,
    /// Frames, as far as anyone can tell.
    Unnamed,
}

impl Axis {
    pub fn is_colour(self) -> bool {
        matches!(self, Self::Channel | Self::ThreePlanes)
    }
}

/// The axes of a file's pages with their lengths, the slowest first. None has a length of one.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Axes(Vec<(Axis, usize)>);

impl Axes {
    /// The stated axes if they account for the pages, and else one without a name.
    pub fn of(stated: impl IntoIterator<Item = (Axis, usize)>, pages: usize) -> Self {
        let mut axes: Vec<_> = stated.into_iter().collect();
        let count = axes.iter().try_fold(1_usize, |count, axis| count.checked_mul(axis.1));
        if count != Some(pages) {
            axes = vec![(Axis::Unnamed, pages)];
        }
        axes.retain(|&(_, length)| length > 1);
        Self(axes)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Axis, usize)> {
        self.0.iter().copied()
    }

    /// The number of the first axis of this kind.
    pub fn position(&self, kind: Axis) -> Option<usize> {
        self.iter().position(|(axis, _)| axis == kind)
    }

    /// The product of the lengths of the axes of this kind.
    pub fn length(&self, kind: Axis) -> usize {
        self.iter().filter(|&(axis, _)| axis == kind).map(|(_, length)| length).product()
    }

    /// Sorts the pages into groups that differ only along the axes at which `is_along` holds, and
    /// gives the axes that the groups then have.
    pub fn groups(&self, is_along: impl Fn(usize, Axis) -> bool) -> (Vec<Vec<usize>>, Self) {
        let mut groups = vec![vec![0]];
        let mut across = Vec::new();
        for (number, (axis, length)) in self.iter().enumerate() {
            let finer = |page: usize, step: usize| page * length + step;
            if is_along(number, axis) {
                for group in &mut groups {
                    *group = group
                        .iter()
                        .flat_map(|&page| (0..length).map(move |step| finer(page, step)))
                        .collect();
                }
            } else {
                across.push((axis, length));
                let at =
                    |group: &[usize], step| group.iter().map(|&page| finer(page, step)).collect();
                groups = groups
                    .iter()
                    .flat_map(|group| (0..length).map(|step| at(group, step)))
                    .collect();
            }
        }
        (groups, Self(across))
    }

    /// The pages of each layer of a series, in the order of their exposures, and the layers' axes.
    /// Chips, channels and wavelengths are layers; so are slices, if there is a time besides.
    pub fn exposures(&self, is_only_file: bool) -> (Vec<Vec<usize>>, Self) {
        let has = |kind| self.position(kind).is_some();
        let counts_exposures = |axis| match axis {
            Axis::Time | Axis::Unnamed => true,
            // ImageJ calls the pages of every plain stack slices.
            Axis::Depth => !has(Axis::Time),
            _ => false,
        };
        // One file must hold the exposures along some axis.
        let must_choose = is_only_file && !self.iter().any(|(axis, _)| counts_exposures(axis));
        let chosen = self.iter().position(|(axis, _)| must_choose && axis != Axis::Channel);
        self.groups(|number, axis| counts_exposures(axis) || Some(number) == chosen)
    }
}

/// The one image of which these whole pages are the channels.
pub(crate) fn joined(mut channels: Vec<Rows>) -> Outcome<Rows> {
    if channels.len() == 1 {
        return Ok(channels.remove(0));
    }
    let first = &channels[0].page;
    let colour = if channels.len() == 3 { Colour::Rgb } else { Colour::Grey };
    let page = Page { channels: channels.len(), colour, ..first.clone() };
    let (size, mut bytes) = (first.sample.bytes, zeroed(page.bytes())?);
    for (index, channel) in channels.iter().enumerate() {
        for (pixel, sample) in bytes.chunks_mut(page.pixel_bytes()).zip(channel.bytes.chunks(size))
        {
            pixel[index * size..][..size].copy_from_slice(sample);
        }
    }
    Ok(Rows::new(page, 0, bytes))
}

#[cfg(test)]
mod tests {
    use super::Axis::*;
    use super::*;

    #[test]
    fn the_layers_of_a_series_are_all_that_does_not_count_exposures() {
        let layers = |axes: &[(Axis, usize)], is_only_file| {
            let pages = axes.iter().map(|axis| axis.1).product();
            Axes::of(axes.iter().copied(), pages).exposures(is_only_file).0
        };
        assert_eq!(layers(&[(Time, 3), (Channel, 2)], true), [[0, 2, 4], [1, 3, 5]]);
        assert_eq!(layers(&[(Chip, 2), (Unnamed, 3)], false), [[0, 1, 2], [3, 4, 5]]);
        assert_eq!(layers(&[(Time, 2), (Depth, 2)], true), [[0, 2], [1, 3]]);
        assert_eq!(layers(&[(ThreePlanes, 3)], false), [[0], [1], [2]]);
        assert_eq!(layers(&[(ThreePlanes, 3)], true), [[0, 1, 2]]);
        assert_eq!(layers(&[(Channel, 2)], true), [[0], [1]]);
    }
}

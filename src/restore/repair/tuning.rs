//! The constants of a repair that were found by search and not derived.
//!
//! Lengths are in units of the tile's range. The photographic ones maximise the mean PSNR, less a penalty for each
//! sound pixel changed, over several kinds of damage; `docs/architecture.md` names the images.

// Rates of damage.

/// The prior rate in an image that shows no damage. It lets a lone hot pixel be found.
pub const LEAST_RATE: f32 = 2e-5;
pub const MOST_RATE: f32 = 0.7;
/// The span of the nearest, and of the next neighbours, at which a place stops counting as calm.
pub const CALM: f32 = 0.014;
pub const CALM_FAR: f32 = 0.06;
/// A hit lies this far beyond its calm neighbours: a fixed part, and a share of their span.
pub const CALM_LEAST: f32 = 0.03;
pub const CALM_MARGIN: f32 = 0.8;
/// It also lies beyond this many standard deviations of the noise.
pub const NOISE_SIGMAS: f32 = 4.5;
/// A tile with few calm places is not assumed to hide more damage than this.
pub const MOST_UNSEEN_RATE: f32 = 0.003;
/// The sweeps may raise the rate to this many times the one seen in calm places.
pub const CALM_CAP: f32 = 2.0;
/// Later estimates weigh a pixel by the inverse square of its scale plus this.
pub const QUIET: f32 = 0.002;

// Thin lines. A line's mismatch is the least of four sums of differences, each with a factor and a fixed cost.

/// The mismatch at which a line has an eighth of its full likelihood, and that likelihood's weight.
pub const LINE_FLOOR: f32 = 0.0068;
pub const LINE_WEIGHT: f32 = 0.05;
/// The factor on the second neighbours of a straight line.
pub const LINE_FAR: f32 = 0.06;
pub const LINE_END: f32 = 6.6;
pub const LINE_END_COST: f32 = 0.026;
pub const LINE_GAP: f32 = 1.26;
pub const LINE_GAP_COST: f32 = 0.0045;
pub const LINE_BEND: f32 = 3.6;
pub const LINE_BEND_COST: f32 = 0.007;
/// Dense damage lines up by chance, so lines count for less by this factor on its rate.
pub const LINE_CHANCE: f32 = 3.5;
/// The likelihood of a speck beside a stroke of full contrast, and how far it may exceed that stroke.
pub const BUSY: f32 = 0.0015;
pub const BUSY_SLACK: f32 = 0.07;

// The screen.

/// How far a sound pixel may lie beyond the most extreme of its neighbours, the second most extreme, and so on.
pub const RANK_ALLOWANCES: [f32; 4] = [0.036, 0.022, 0.28, 0.64];
/// What the neighbours' spread, and each factor of e in the damage's rarity, add to that.
pub const RANK_SPREAD: f32 = 0.22;
pub const RANK_RARITY: f32 = 0.022;
/// A suspect is spared if its likelihood as a line is this many times the rate.
pub const RANK_LINE: f32 = 0.54;
/// Suspects are a crowd when a 5×5 window holds this many, and this many standard deviations, more than expected.
pub const CROWD_LEAST: f32 = 1.5;
pub const CROWD_SIGMAS: f32 = 2.7;
/// Extreme pixels belong to the picture where they are this many times as common as noise would make them.
pub const STUCK_EXCESS: f32 = 2.6;
/// They must also be this common, because noise may be denser in one part of a tile than on average.
pub const STUCK_LEAST_SHARE: f32 = 0.3;
/// The likelihood that such a pixel gets, which no odds can outweigh.
pub const STUCK_PROTECTION: f32 = 1e6;
/// The first error is these shares of the neighbours' spread and of the distance from their median.
pub const FIRST_SPREAD: f32 = 0.22;
pub const FIRST_ERROR: f32 = 0.73;

// The fits.

/// The pull of a block's fit towards typical coefficients, as a share of the block's variance.
pub const BLOCK_RIDGE: f32 = 0.0012;
/// What each replaced nearest neighbour takes from a pixel's weight in the refinement.
pub const REFINE_BESIDE: f32 = 0.33;
/// Added to a pixel's scale in that weight.
pub const REFINE_FLOOR: f32 = 0.042;
/// The weight of an adjacent cell.
pub const REFINE_SIDE: f32 = 0.24;
/// The pull towards the three-parameter stencil: a fixed part, and a share of the regressor's own sum of squares.
pub const REFINE_RIDGE: f32 = 27.0;
pub const REFINE_SHRINK: f32 = 0.0015;

// The sweeps.

/// The taps, beside a centre of 1, of the separable window over which errors are averaged.
pub const SCALE_TAPS: [f32; 3] = [0.44, 0.64, 0.65];
/// A pixel's spread is these shares of that average, of its neighbours' span, and of the data's step.
pub const SCALE_ERROR: f32 = 0.75;
pub const SCALE_SPAN: f32 = 0.0175;
pub const SCALE_STEPS: f32 = 0.305;
/// The share of its neighbours' span that is added to a replaced pixel's error.
pub const IMPUTED_SPAN: f32 = 0.0066;
/// The factor on the echo of replaced neighbours, its limit, and its factor in the spread.
pub const ECHO: f32 = 1.35;
pub const ECHO_MOST: f32 = 0.6;
pub const ECHO_SCALE: f32 = 1.07;
/// How far an estimate may leave its neighbours' span, as a share of it.
pub const OVERSHOOT: f32 = 0.03;
/// The extra weight of the part of a residual that lies beyond all neighbours.
pub const BEYOND: f32 = 0.34;
/// The factor on the prior odds of an outlier, which includes the normalising constant of the sound density.
pub const ODDS: f32 = 3.5;
/// The power of the rate by which those odds fall further when damage is rare.
pub const ODDS_RARITY: f32 = 0.04;
/// Further factors for stuck and for shifted pixels.
pub const STUCK_ODDS: f32 = 4.9;
pub const SHIFT_ODDS: f32 = 0.16;
/// The width of the extreme value, for data with a finer step.
pub const STUCK_WIDTH: f32 = 1.0 / 255.0;
/// The factor on the squared error of a shifted pixel.
pub const SHIFT_NARROW: f32 = 0.175;
/// Flagged residuals are one shift if they scatter by less than this share of it.
pub const SHIFT_TIGHT: f32 = 0.2;
/// This many scales of that scatter are the interpolation's and not the shift's.
pub const SHIFT_NOISE: f32 = 1.5;
/// The share of the rate that stays with random values once a shift is found.
pub const SHIFT_REST: f32 = 0.05;
/// The doubt from which a pixel is replaced.
pub const CUT: f32 = 0.3;

// Detector frames.

/// A frame has less than this share of cells with detail.
pub const FRAME_DETAIL: f32 = 0.045;
/// Its errors are at least this share of the differences between neighbours. White noise has 0.7, and texture less.
pub const FRAME_WHITENESS: f32 = 0.52;
/// With more damage than this, the general test does as well alone.
pub const FRAME_MOST_RATE: f32 = 0.07;
/// A residual beyond this many standard deviations, plus the structure, is a hit.
pub const FRAME_SIGMAS: f32 = 5.4;
/// The structure is these shares of a pixel's bump, of its neighbours' spread, and of a ridge through it.
pub const FRAME_BUMP: f32 = 0.45;
pub const FRAME_SPAN: f32 = 0.05;
pub const FRAME_RIDGE: f32 = 0.6;
/// A pixel counts towards the noise if its structure is below this share of the error being tried.
pub const FRAME_SMOOTH: f32 = 0.5;
/// A cell's noise is at least this share of its own measurement, whatever is typical.
pub const FRAME_OWN: f32 = 0.5;
/// The share of the structure that is added to the spread.
pub const FRAME_GUARD: f32 = 0.3;
/// Measurements are replaced only on this much doubt.
pub const FRAME_CUT: f32 = 0.7;
/// A wide hit has a second difference of this share of its height. A Gaussian star has that at an FWHM of 2.5 pixels.
pub const TRACK_BEND: f32 = 0.7;

// Colour.

/// The ridge of the regression on the other channels: a fixed part, and a share of their sums of squares.
pub const COLOUR_RIDGE: f32 = 5.0;
pub const COLOUR_SHRINK: f32 = 0.01;
/// The channels agree if their residuals have this squared correlation, or their outliers coincide this many times more
/// often than by chance.
pub const COLOUR_AGREEMENT: f32 = 0.04;
pub const COLOUR_COINCIDENCE: f32 = 2.0;
/// The rate from which damage in one channel fully counts as evidence for another.
pub const COLOUR_RATE: f32 = 0.003;

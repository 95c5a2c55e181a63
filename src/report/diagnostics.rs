//! The checks of a fit as one SVG: the field, the residuals, their correlogram and their quantiles, and
//! a trial's spatial effect and means.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::picture::mixed;
use crate::estimate::correlation::{correlation, good_residuals};
use crate::estimate::{FactorMeans, Fit};
use crate::grid::{Grid, Plane};
use crate::robust::quantile;

type Panel<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const PANEL_WIDTH: u32 = 480;
const HEIGHT: u32 = 900;
/// A map shows at most this many cells each way, and the quantile plot this many points.
const MOST_CELLS: usize = 100;
const MOST_POINTS: usize = 600;
const CORRELOGRAM_REACH: usize = 5;
const STRONG_CORRELATION: f64 = 0.3;
/// The means are named if there are at most this many.
const MOST_NAMED: usize = 30;
const BAR_WIDTH: u32 = 84;
const LABEL: (&str, i32) = ("sans-serif", 13);
const BLUE_INK: RGBColor = RGBColor(31, 78, 121);
const RED_INK: RGBColor = RGBColor(200, 60, 40);
const MISSING: RGBColor = RGBColor(250, 240, 190);

/// One sheet below the other, each with its title.
pub(crate) fn svg(sheets: &[(String, &Plane, &Fit)]) -> anyhow::Result<String> {
    let across = if sheets.iter().any(|sheet| sheet.2.trial.is_some()) { 3 } else { 2 };
    let (mut svg, size) =
        (String::new(), (across as u32 * PANEL_WIDTH, sheets.len() as u32 * HEIGHT));
    {
        let all = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        all.fill(&WHITE)?;
        for (sheet, (title, plane, fit)) in all.split_evenly((sheets.len(), 1)).iter().zip(sheets) {
            let estimator = fit.estimator.name().to_uppercase();
            let title = format!("{}: {estimator} fit", title.replace(char::is_control, " "));
            let panels = sheet.titled(&title, ("sans-serif", 22))?.split_evenly((2, across));
            draw_field(&panels[0], plane, fit)?;
            draw_signed(&panels[across - 1], "Residuals", &fit.residuals, 3.0 * fit.scale)?;
            draw_correlogram(&panels[across], fit)?;
            draw_quantiles(&panels[across + 1], fit)?;
            if let Some(trial) = &fit.trial {
                let limit = trial
                    .soil
                    .values()
                    .iter()
                    .fold(f64::MIN_POSITIVE, |most, effect| effect.abs().max(most));
                draw_signed(
                    &panels[1],
                    "Spatial effect",
                    &trial.soil.map(|&effect| Some(effect)),
                    limit,
                )?;
                if let Some(factor) = trial.factors.first() {
                    draw_means(&panels[across + 2], factor)?;
                }
            }
        }
        all.present()?;
    }
    // Without a size of its own, it takes that of the window.
    Ok(svg.replacen(&format!(r#"width="{}" height="{}" "#, size.0, size.1), "", 1))
}

fn draw_signed(
    panel: &Panel,
    name: &str,
    values: &Grid<Option<f64>>,
    limit: f64,
) -> anyhow::Result<()> {
    let colours = values.map(|value| value.map(|value| (diverging(value / limit), false)));
    let map = draw_colour_bar(panel, -limit..limit, |value| diverging(value / limit))?;
    draw_map(&map, name, &colours, (1.0, 1.0), ["Column", "Row"])
}

/// Draws it at the right of a panel, and returns the rest of that.
fn draw_colour_bar<'a>(
    panel: &Panel<'a>,
    values: std::ops::Range<f64>,
    colour: impl Fn(f64) -> RGBColor,
) -> anyhow::Result<Panel<'a>> {
    const STEPS: usize = 48;
    let (rest, side) = panel.split_horizontally(panel.dim_in_pixel().0 - BAR_WIDTH);
    if !(values.end - values.start).is_normal() {
        return Ok(rest);
    }
    let mut builder = ChartBuilder::on(&side);
    builder.margin_top(40).margin_bottom(54).right_y_label_area_size(BAR_WIDTH - 14);
    let mut chart = builder.build_cartesian_2d(0.0..1.0, values.clone())?;
    let at = |step: usize| values.start + (values.end - values.start) * step as f64 / STEPS as f64;
    // Each step covers the seam of the last.
    chart.draw_series((0..STEPS).map(|step| {
        Rectangle::new([(0.0, at(step)), (1.0, values.end)], colour(at(step)).filled())
    }))?;
    chart.configure_mesh().disable_mesh().y_labels(7).label_style(LABEL).draw()?;
    Ok(rest)
}

/// The means of a factor in rising order, each with one standard error either way.
fn draw_means(panel: &Panel, factor: &FactorMeans) -> anyhow::Result<()> {
    let mut means: Vec<_> =
        factor.means.iter().filter(|mean| mean.estimate.value.is_finite()).collect();
    means.sort_by(|a, b| a.estimate.value.total_cmp(&b.estimate.value));
    let ends = |index: usize| {
        let estimate = means[index].estimate;
        [-1.0, 1.0].map(|sign| estimate.value + sign * estimate.standard_error.unwrap_or(0.0))
    };
    let (low, high) = (0..means.len())
        .flat_map(ends)
        .fold((f64::MAX, f64::MIN), |(low, high), end| (low.min(end), high.max(end)));
    if means.is_empty() || !(high - low).is_normal() {
        return Ok(());
    }
    let plain =
        |text: &str| text.replace(char::is_control, " ").chars().take(14).collect::<String>();
    let (is_named, room) = (means.len() <= MOST_NAMED, 0.05 * (high - low));
    let mut builder = ChartBuilder::on(panel);
    builder.caption(
        format!("Means of {}, ± one standard error", plain(&factor.name)),
        ("sans-serif", 16),
    );
    builder.margin(12).x_label_area_size(42).y_label_area_size(if is_named { 110 } else { 52 });
    let mut chart =
        builder.build_cartesian_2d(low - room..high + room, 0..means.len() as i32 + 1)?;
    let name = |rank: &i32| match means.get((*rank as usize).wrapping_sub(1)) {
        Some(mean) if is_named => plain(&mean.level),
        Some(_) => rank.to_string(),
        None => String::new(),
    };
    let mut mesh = chart.configure_mesh();
    mesh.light_line_style(TRANSPARENT)
        .max_light_lines(1)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(LABEL)
        .x_labels(6)
        .x_desc("Adjusted mean");
    mesh.y_labels(if is_named { means.len() + 2 } else { 8 }).y_label_formatter(&name);
    mesh.y_desc(if is_named { "" } else { "Rank" }).draw()?;
    for (index, mean) in means.iter().enumerate() {
        let rank = index as i32 + 1;
        chart
            .plotting_area()
            .draw(&PathElement::new(ends(index).map(|end| (end, rank)), BLUE_INK.mix(0.5)))?;
        chart.plotting_area().draw(&Circle::new(
            (mean.estimate.value, rank),
            2,
            BLUE_INK.filled(),
        ))?;
    }
    Ok(())
}

fn blend(from: RGBColor, to: RGBColor, share: f64) -> RGBColor {
    let [red, green, blue] = mixed(to.rgb().into(), from.rgb().into(), share);
    RGBColor(red, green, blue)
}

/// Blue at −1, white at zero and red at 1.
fn diverging(value: f64) -> RGBColor {
    blend(WHITE, if value < 0.0 { BLUE_INK } else { RED_INK }, value.abs())
}

fn draw_field(panel: &Panel, plane: &Plane, fit: &Fit) -> anyhow::Result<()> {
    let is_outlier = |place| {
        fit.cells.as_ref().and_then(|cells| cells[place]).is_some_and(|cell| cell.outlier > 0.5)
    };
    let good = plane.places_where(|value| value.is_finite()).filter(|&place| !is_outlier(place));
    let mut values: Vec<_> = good.map(|place| plane[place] as f32).collect();
    let [low, high] = [0.01, 0.99].map(|share| f64::from(quantile(&mut values, share)));
    let grey = |value: f64| {
        blend(RGBColor(40, 40, 40), RGBColor(235, 235, 235), (value - low) / (high - low))
    };
    let colours = Grid::from_fn(plane.rows(), plane.cols(), |row, col| {
        plane[(row, col)].is_finite().then(|| (grey(plane[(row, col)]), is_outlier((row, col))))
    });
    let map = draw_colour_bar(panel, low..high, grey)?;
    draw_map(&map, "Values; outliers in red", &colours, (1.0, 1.0), ["Column", "Row"])
}

/// Each cell has a colour and whether it is marked, or is missing. `first` labels the first row and
/// column.
fn draw_map(
    panel: &Panel,
    title: &str,
    cells: &Grid<Option<(RGBColor, bool)>>,
    first: (f64, f64),
    [x_title, y_title]: [&str; 2],
) -> anyhow::Result<()> {
    let (rows, cols) = cells.shape();
    let (top, left) = (first.0 - 0.5, first.1 - 0.5);
    let stride = rows.max(cols).div_ceil(MOST_CELLS);
    let title = if stride > 1 { format!("{title} (1 in {stride} each way)") } else { title.into() };
    let mut builder = ChartBuilder::on(panel);
    builder
        .caption(title, ("sans-serif", 16))
        .margin(12)
        .x_label_area_size(42)
        .y_label_area_size(52);
    let mut chart =
        builder.build_cartesian_2d(left..left + cols as f64, -top - rows as f64..-top)?;
    let whole = |at: f64| if at.fract() == 0.0 { format!("{}", at + 0.0) } else { String::new() };
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh().label_style(LABEL).x_desc(x_title).y_desc(y_title);
    mesh.x_label_formatter(&|&at| whole(at)).y_label_formatter(&|&at| whole(-at)).draw()?;
    let corner =
        |row: usize, col: usize| (left + col.min(cols) as f64, -top - row.min(rows) as f64);
    for (row, col) in (0..rows)
        .step_by(stride)
        .flat_map(|row| (0..cols).step_by(stride).map(move |col| (row, col)))
    {
        let ends = [corner(row, col), corner(row + stride, col + stride)];
        let (colour, is_marked) = cells[(row, col)].unwrap_or((MISSING, false));
        chart.plotting_area().draw(&Rectangle::new(ends, colour.filled()))?;
        if is_marked {
            let centre = (ends[0].0.midpoint(ends[1].0), ends[0].1.midpoint(ends[1].1));
            let radius = (150 * stride / rows.max(cols)).clamp(2, 6) as u32;
            chart.plotting_area().draw(&Circle::new(centre, radius, RED_INK.filled()))?;
        }
    }
    Ok(())
}

fn draw_correlogram(panel: &Panel, fit: &Fit) -> anyhow::Result<()> {
    let good = good_residuals(&fit.residuals, &fit.model().lags, fit.scale);
    let reach = CORRELOGRAM_REACH;
    let cells = Grid::from_fn(reach + 1, 2 * reach + 1, |down, across| {
        let lag = (down, across as isize - reach as isize);
        if lag == (0, 0) {
            return None;
        }
        let (correlation, count) = correlation(&good, lag)?;
        Some((
            diverging(correlation / STRONG_CORRELATION),
            correlation.abs() * (count as f64).sqrt() > 3.0,
        ))
    });
    let map = draw_colour_bar(panel, -STRONG_CORRELATION..STRONG_CORRELATION, |value| {
        diverging(value / STRONG_CORRELATION)
    })?;
    draw_map(
        &map,
        "Residual correlation; dots beyond 3 errors",
        &cells,
        (0.0, -(reach as f64)),
        ["Lag in columns", "Lag in rows"],
    )
}

/// The standard normal quantile, by bisection.
fn normal_quantile(share: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        if 0.5 * libm::erfc(-middle / std::f64::consts::SQRT_2) < share {
            (middle, high)
        } else {
            (low, middle)
        }
    };
    (0..40).fold((-9.0, 9.0), halve).0
}

fn draw_quantiles(panel: &Panel, fit: &Fit) -> anyhow::Result<()> {
    const LIMIT: f64 = 6.0;
    let standardised = fit.residuals.values().iter().flatten().map(|residual| residual / fit.scale);
    let mut sorted: Vec<_> = standardised.filter(|residual| !residual.is_nan()).collect();
    sorted.sort_by(f64::total_cmp);
    let mut builder = ChartBuilder::on(panel);
    builder.caption("Residuals against a normal distribution", ("sans-serif", 16));
    let mut chart = builder
        .margin(12)
        .x_label_area_size(42)
        .y_label_area_size(52)
        .build_cartesian_2d(-4.5..4.5, -LIMIT..LIMIT)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(LABEL)
        .x_desc("Normal quantile")
        .y_desc("Residual, in scales")
        .draw()?;
    let (area, count) = (chart.plotting_area(), sorted.len());
    area.draw(&PathElement::new([(-4.5, -4.5), (4.5, 4.5)], BLACK.mix(0.5)))?;
    let is_shown = |&rank: &usize| {
        rank.min(count - 1 - rank) < 20 || rank.is_multiple_of(count.div_ceil(MOST_POINTS))
    };
    for rank in (0..count).filter(is_shown) {
        let point = (
            normal_quantile((rank as f64 + 0.5) / count as f64).clamp(-4.5, 4.5),
            sorted[rank].clamp(-LIMIT, LIMIT),
        );
        area.draw(&Circle::new(
            point,
            2,
            if sorted[rank].abs() > LIMIT { RED_INK } else { BLUE_INK }.filled(),
        ))?;
    }
    Ok(())
}

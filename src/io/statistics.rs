//! The statistics that some headers store, gathered while the pixels are written.

use super::page::Page;

#[derive(Clone, Copy, Default)]
pub(super) struct Statistics {
    pub lowest: f64,
    pub highest: f64,
    count: f64,
    /// The sums are taken about the first value, so that a large offset costs no digits.
    first: f64,
    sum: f64,
    squares: f64,
}

impl Statistics {
    pub fn add(&mut self, page: &Page, rows: &[u8]) {
        let mut line = vec![0.0; page.cols * page.channels];
        let (factor, offset) = page.linear();
        for row in rows.chunks_exact(page.row_bytes()) {
            page.sample.read(row, 0, 1, &mut line);
            for stored in
                line.iter().filter(|&&stored| stored.is_finite() && Some(stored) != page.nodata)
            {
                let value = stored * factor + offset;
                if self.count == 0.0 {
                    (self.first, self.lowest, self.highest) = (value, value, value);
                }
                (self.lowest, self.highest) = (self.lowest.min(value), self.highest.max(value));
                self.count += 1.0;
                self.sum += value - self.first;
                self.squares += (value - self.first).powi(2);
            }
        }
    }

    pub fn mean(&self) -> f64 {
        self.first + self.sum / self.count.max(1.0)
    }

    pub fn deviation(&self) -> f64 {
        (self.squares / self.count.max(1.0) - (self.mean() - self.first).powi(2)).max(0.0).sqrt()
    }
}

/// GDAL's XML without the statistics and the histograms, which it makes again when it needs them.
pub(super) fn without_gdal_statistics(xml: &str) -> String {
    let mut text = xml.to_owned();
    let elements = [
        ("<Item name=\"STATISTICS_", "</Item>"),
        ("<MDI key=\"STATISTICS_", "</MDI>"),
        ("<Histograms>", "</Histograms>"),
    ];
    for (start, end) in elements {
        let mut parts = text.split(start);
        let first = parts.next().unwrap_or_default().to_owned();
        text = parts.fold(first, |kept, part| match part.split_once(end) {
            Some((_, rest)) => kept + rest.trim_start(),
            None => kept + start + part,
        });
    }
    text
}

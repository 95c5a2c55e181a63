//! Keyword arguments as the library's options.

use ar2d::{Block, Choice, Denoise, Estimator, Lag, RestoreOptions, SegmentOptions};
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};

use crate::work::wrong_value;

/// The keywords that are still to be read. `None` and `"auto"` leave a setting to the library.
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub fn new(keywords: &Bound<'py, PyDict>) -> PyResult<Self> {
        keywords.copy().map(Self)
    }

    fn take(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        let value = self.0.call_method1("pop", (name, self.0.py().None()))?;
        let is_auto = value.cast::<PyString>().is_ok_and(|text| text == "auto");
        Ok((!value.is_none() && !is_auto).then_some(value))
    }

    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str, wanted: &str) -> PyResult<Option<T>> {
        let read = |value: Bound<'py, PyAny>| {
            value.extract::<T>().map_err(|error| {
                let text = format!("{name}={value:?} will not do; give {wanted}");
                match error.into().is_instance_of::<PyOverflowError>(value.py()) {
                    true => PyValueError::new_err(text),
                    false => PyTypeError::new_err(text),
                }
            })
        };
        self.take(name)?.map(read).transpose()
    }

    pub fn number(&self, name: &str) -> PyResult<Option<f64>> {
        self.get(name, "a number")
    }

    pub fn count(&self, name: &str) -> PyResult<Option<usize>> {
        self.get(name, "a whole number that is not negative")
    }

    pub fn flag(&self, name: &str) -> PyResult<bool> {
        Ok(self.get(name, "True or False")?.unwrap_or(false))
    }

    pub fn choice<T: Clone>(&self, name: &str, words: &[(&str, T)]) -> PyResult<Option<T>> {
        let list = format!("one of {:?}", words.iter().map(|word| word.0).collect::<Vec<_>>());
        let find = |given: String| {
            let found = words
                .iter()
                .find(|word| word.0.eq_ignore_ascii_case(&given))
                .map(|word| word.1.clone());
            found.ok_or_else(|| {
                PyValueError::new_err(format!("{name}={given:?} is unknown; give {list}"))
            })
        };
        self.get(name, &list)?.map(find).transpose()
    }

    /// One of the words that the command line takes for this setting.
    pub fn word<T: Choice>(&self, name: &str) -> PyResult<Option<T>> {
        self.choice(name, T::WORDS)
    }

    pub fn estimator(&self) -> PyResult<Estimator> {
        self.estimator_or(|_| Estimator::default())
    }

    /// `unnamed` is told whether the published form was asked for.
    pub fn estimator_or(&self, unnamed: impl FnOnce(bool) -> Estimator) -> PyResult<Estimator> {
        let as_published = self.flag("as_published")?;
        let estimator = match self.get::<String>("estimator", "a name such as \"bmm\"")? {
            Some(name) => name.parse().map_err(wrong_value)?,
            None => unnamed(as_published),
        };
        Ok(if as_published { estimator.as_published() } else { estimator })
    }

    fn block(&self) -> PyResult<Block> {
        if self.0.get_item("block")?.is_some_and(|value| value.is_instance_of::<PyString>()) {
            return Ok(self.choice("block", &[("whole", Block::WHOLE)])?.unwrap_or_default());
        }
        self.count("block")?
            .map_or(Ok(Block::default()), |side| Block::new(side).map_err(wrong_value))
    }

    fn denoise(&self) -> PyResult<Denoise> {
        if self.0.get_item("denoise")?.is_some_and(|value| value.is_instance_of::<PyBool>()) {
            return Ok(if self.flag("denoise")? { Denoise::Measured } else { Denoise::Off });
        } else if self.0.get_item("denoise")?.is_some_and(|value| value.eq("auto").unwrap_or(false))
        {
            return self.take("denoise").map(|_| Denoise::Measured);
        }
        Ok(self
            .get("denoise", "True, or the noise's standard deviation")?
            .map_or(Denoise::Off, Denoise::Sigma))
    }

    pub fn lags(&self) -> PyResult<Vec<Lag>> {
        match (
            self.count("order")?,
            self.get::<Vec<[usize; 2]>>(
                "lag",
                "pairs of rows and columns, such as [(1, 0), (0, 1)]",
            )?,
        ) {
            (None, None) => Ok(Lag::FIRST_ORDER.to_vec()),
            (Some(order @ 1..=10), None) => Ok(Lag::up_to(order)),
            (None, Some(lags)) => {
                Ok(lags.into_iter().map(|[rows, cols]| Lag::new(rows, cols)).collect())
            }
            _ => Err(PyValueError::new_err(
                "give an order from 1 to 10, or a list of lags, and not both",
            )),
        }
    }

    /// Returns the number of threads, which is zero for all cores, and refuses any keyword that is
    /// left.
    pub fn finish(self) -> PyResult<usize> {
        let threads = self.count("threads")?;
        if threads.is_some_and(|threads| !(1..=1024).contains(&threads)) {
            return Err(PyValueError::new_err("give 1 to 1024 threads, or None for all cores"));
        }
        match self.0.keys().iter().next() {
            Some(name) => Err(PyTypeError::new_err(format!(
                "there is no keyword {name:?} here; see the docstring"
            ))),
            None => Ok(threads.unwrap_or(0)),
        }
    }
}

pub fn restoring(keywords: &Bound<PyDict>) -> PyResult<(RestoreOptions, usize)> {
    let keywords = Keywords::new(keywords)?;
    let mut options = RestoreOptions::default();
    options.method = keywords.word("method")?.unwrap_or_default();
    options.estimator = keywords.estimator()?;
    options.block = keywords.block()?;
    options.order = keywords.count("order")?.unwrap_or(options.order);
    options.outliers = keywords.word("outliers")?.unwrap_or_default();
    options.sensitivity = keywords.number("sensitivity")?.unwrap_or(options.sensitivity);
    options.max_width = keywords.count("max_width")?.unwrap_or(options.max_width);
    options.scene = keywords.word("scene")?;
    options.mosaic = keywords.word("mosaic")?;
    options.fwhm = keywords.number("fwhm")?;
    options.grow = keywords.count("grow")?.unwrap_or(options.grow);
    options.lines = keywords.word("lines")?.unwrap_or_default();
    options.denoise = keywords.denoise()?;
    options.denoise_strength =
        keywords.number("denoise_strength")?.unwrap_or(options.denoise_strength);
    options.dust = keywords.flag("dust")?;
    options.fill = keywords.word("fill")?;
    options.fill_missing = keywords.flag("fill_missing")?;
    if keywords.flag("states_noise")? {
        options = options.with_stated_noise();
    }
    Ok((options, keywords.finish()?))
}

pub fn segmenting(keywords: &Bound<PyDict>) -> PyResult<(SegmentOptions, usize)> {
    let keywords = Keywords::new(keywords)?;
    let mut options =
        SegmentOptions::default().estimator(keywords.estimator()?).block(keywords.block()?);
    (options.threshold, options.regions) =
        (keywords.number("threshold")?, keywords.count("regions")?);
    Ok((options, keywords.finish()?))
}

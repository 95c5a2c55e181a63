//! The words by which users name settings, on the command line and in Python.

/// A setting that takes one of a few values, each with its word.
pub trait Choice: Copy + PartialEq + 'static {
    /// Every value, with its word.
    const WORDS: &[(&str, Self)];

    /// The word for this value.
    fn word(self) -> &'static str {
        Self::WORDS.iter().find(|(_, value)| *value == self).map_or("", |(word, _)| word)
    }
}

/// Where a message is shown. Warnings are typed values, and name a setting as its user writes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrontEnd {
    /// Settings are flags, such as `--max-width`.
    CommandLine,
    /// Settings are keywords, such as `max_width=`.
    Python,
}

impl FrontEnd {
    /// A setting without its value.
    pub(crate) fn setting(self, name: &str) -> String {
        match self {
            Self::CommandLine => format!("--{name}"),
            Self::Python => format!("{}=", name.replace('-', "_")),
        }
    }

    /// A setting that is switched on.
    pub(crate) fn switch(self, name: &str) -> String {
        match self {
            Self::CommandLine => self.setting(name),
            Self::Python => self.setting(name) + "True",
        }
    }

    /// A setting with a word as its value.
    pub(crate) fn choice(self, name: &str, word: &str) -> String {
        match self {
            Self::CommandLine => format!("--{name} {word}"),
            Self::Python => format!("{}'{word}'", self.setting(name)),
        }
    }

    /// A setting with a number as its value.
    pub(crate) fn number(self, name: &str, number: usize) -> String {
        match self {
            Self::CommandLine => format!("--{name} {number}"),
            Self::Python => format!("{}{number}", self.setting(name)),
        }
    }

    /// What gives the mask of the replaced pixels.
    pub(crate) fn mask_output(self) -> &'static str {
        match self {
            Self::CommandLine => "--mask-out",
            Self::Python => "return_mask=True",
        }
    }
}

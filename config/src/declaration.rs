//! The terms in which an option is declared.

use crate::parse::{self, Parser};

/// What an option looks like in the three sources.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spec {
    /// The long flag, which is also the key.
    pub(crate) name: &'static str,
    pub(crate) shape: Shape,
    pub(crate) short: Option<char>,
    /// Stands for the value in the help.
    pub(crate) placeholder: &'static str,
    /// The value of a flag that is given without one, where that is allowed.
    pub(crate) bare_value: Option<&'static str>,
    pub(crate) is_flag: bool,
    pub(crate) is_key: bool,
    variable: Variable,
    pub(crate) heading: &'static str,
    /// Empty for a flag that the help leaves out.
    pub(crate) help: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    Switch,
    Number,
    Text,
    /// Texts: a flag that repeats, or an array in the file.
    List,
}

#[derive(Debug, Clone, Copy)]
enum Variable {
    FromName,
    Suffix(&'static str),
    None,
}

impl Spec {
    /// The environment variable, if there is one.
    pub(crate) fn variable(&self) -> Option<String> {
        match self.variable {
            Variable::FromName => Some(self.regular_variable()),
            Variable::Suffix(suffix) => Some(format!("KASPAD_{suffix}")),
            Variable::None => None,
        }
    }

    /// The variable that a user would guess from the name.
    pub(crate) fn regular_variable(&self) -> String {
        format!("KASPAD_{}", self.name.to_ascii_uppercase().replace('-', "_"))
    }
}

/// An option whose values are of type `T`.
pub(crate) struct Opt<T> {
    pub(crate) spec: Spec,
    pub(crate) parse: Parser<T>,
    /// Whether a value asks for something that the node does not do.
    is_unmet: fn(&T) -> bool,
    /// Why it does not.
    why_unmet: &'static str,
}

/// An option of any type.
pub(crate) trait AnyOpt: Sync {
    fn spec(&self) -> &Spec;

    fn is(&self, other: &dyn AnyOpt) -> bool {
        self.spec().name == other.spec().name
    }

    /// Checks one value, or says what was expected.
    fn check(&self, text: &str) -> Result<(), String>;

    /// Why a value has no effect, if it has none.
    fn why_unmet(&self, text: &str) -> Option<&'static str>;
}

impl<T> AnyOpt for Opt<T> {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn check(&self, text: &str) -> Result<(), String> {
        (self.parse)(text).map(drop)
    }

    fn why_unmet(&self, text: &str) -> Option<&'static str> {
        (self.parse)(text).is_ok_and(|value| (self.is_unmet)(&value)).then_some(self.why_unmet)
    }
}

pub(crate) const fn switch(name: &'static str) -> Opt<bool> {
    Opt::new(name, Shape::Switch, "", parse::switch)
}

pub(crate) const fn number<T>(name: &'static str, placeholder: &'static str, parse: Parser<T>) -> Opt<T> {
    Opt::new(name, Shape::Number, placeholder, parse)
}

pub(crate) const fn text<T>(name: &'static str, placeholder: &'static str, parse: Parser<T>) -> Opt<T> {
    Opt::new(name, Shape::Text, placeholder, parse)
}

pub(crate) const fn list<T>(name: &'static str, placeholder: &'static str, parse: Parser<T>) -> Opt<T> {
    Opt::new(name, Shape::List, placeholder, parse)
}

impl<T> Opt<T> {
    const fn new(name: &'static str, shape: Shape, placeholder: &'static str, parse: Parser<T>) -> Self {
        let spec = Spec {
            name,
            shape,
            short: None,
            placeholder,
            bare_value: None,
            is_flag: true,
            is_key: true,
            variable: Variable::FromName,
            heading: "",
            help: "",
        };
        Self { spec, parse, is_unmet: |_| false, why_unmet: "" }
    }

    pub(crate) const fn short(mut self, letter: char) -> Self {
        self.spec.short = Some(letter);
        self
    }

    pub(crate) const fn bare_means(mut self, value: &'static str) -> Self {
        self.spec.bare_value = Some(value);
        self
    }

    /// Gives the variable, after `KASPAD_`, where kaspad does not derive it from the name.
    pub(crate) const fn variable(mut self, suffix: &'static str) -> Self {
        self.spec.variable = Variable::Suffix(suffix);
        self
    }

    pub(crate) const fn no_variable(mut self) -> Self {
        self.spec.variable = Variable::None;
        self
    }

    pub(crate) const fn no_key(mut self) -> Self {
        self.spec.is_key = false;
        self
    }

    pub(crate) const fn file_only(mut self) -> Self {
        self.spec.is_flag = false;
        self.no_variable()
    }

    /// Warns that the option has no effect and why, for the values that `is_unmet` picks.
    pub(crate) const fn warn_if(mut self, is_unmet: fn(&T) -> bool, why: &'static str) -> Self {
        (self.is_unmet, self.why_unmet) = (is_unmet, why);
        self
    }

    pub(crate) const fn warn(self, why: &'static str) -> Self {
        self.warn_if(|_| true, why)
    }

    pub(crate) const fn described(mut self, heading: &'static str, help: &'static str) -> Self {
        self.spec.heading = heading;
        self.spec.help = help.trim_ascii();
        self
    }
}

/// Declares a static for each option, and `ALL`. An option's doc comment is its help.
macro_rules! options {
    ($($heading:literal { $($(#[doc = $help:literal])* $name:ident: $type:ty = $option:expr;)* })*) => {
        $($(pub(crate) static $name: Opt<$type> = $option.described($heading, concat!($($help),*));)*)*

        pub(crate) static ALL: &[&dyn AnyOpt] = &[$($(&$name,)*)*];
    };
}

pub(crate) use options;

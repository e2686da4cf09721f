//! The environment.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use ghostloom_types::spelling::slips;

use super::Layer;
use crate::declaration::Spec;
use crate::error::Fault;
use crate::options;

/// The names of the variables that set an option.
pub fn variables() -> impl Iterator<Item = String> {
    options::ALL.iter().filter_map(|option| option.spec().variable())
}

/// A set of variables. An empty one counts as unset, since that is how a container's template leaves it out.
#[derive(Debug)]
pub(crate) struct Environment(BTreeMap<OsString, OsString>);

impl FromIterator<(OsString, OsString)> for Environment {
    fn from_iter<I: IntoIterator<Item = (OsString, OsString)>>(variables: I) -> Self {
        let mut variables = BTreeMap::from_iter(variables);
        variables.retain(|_, value| !value.is_empty());
        Self(variables)
    }
}

impl Environment {
    pub(crate) fn home(&self) -> Option<&Path> {
        self.get("HOME").or_else(|| self.get("USERPROFILE")).map(Path::new)
    }

    /// The options that are set here. As in kaspad, the variable of a list holds one item.
    pub(crate) fn layer(&self) -> Result<Layer, Fault> {
        let mut layer = Layer::default();
        for &option in options::ALL {
            if let Some(name) = option.spec().variable()
                && let Some(value) = self.get(&name)
            {
                layer.set(option, format!("variable {name}"), &[value])?;
            }
        }
        Ok(layer)
    }

    /// Warns of variables that are meant for an option but do not reach it.
    ///
    /// Other unknown ones pass in silence: Kubernetes sets `KASPAD_PORT` and more for a service of that name.
    pub(crate) fn near_misses(&self) -> impl Iterator<Item = String> {
        let names = self.0.keys().filter_map(|name| name.to_str()).filter(|name| name.starts_with("KASPAD_"));
        names.filter_map(|name| {
            let spec = likely_option(name)?;
            let advice = match spec.variable() {
                Some(variable) if variable == name => return None,
                Some(variable) => format!("did you mean {variable}?"),
                None => format!("{} cannot be set from the environment", spec.name),
            };
            Some(format!("variable {} is ignored: {advice}", name.escape_debug()))
        })
    }

    fn get(&self, name: &str) -> Option<&OsString> {
        self.0.get(OsStr::new(name))
    }
}

/// The option whose variable, real or as one would guess it, is nearest to `name` and at most two slips away.
fn likely_option(name: &str) -> Option<&'static Spec> {
    let specs = options::ALL.iter().map(|option| option.spec());
    let spellings = specs.flat_map(|spec| {
        spec.variable().into_iter().chain([spec.regular_variable()]).map(move |spelling| (spelling, spec))
    });
    let distances = spellings.map(|(spelling, spec)| (slips(name, &spelling), spec));
    distances.filter(|(distance, _)| *distance <= 2).min_by_key(|(distance, _)| *distance).map(|(_, spec)| spec)
}

//! Layers the file and the overrides.
//!
//! A port's own key wins over the same key at the top, and an override wins over the file at its level.

use std::collections::BTreeSet;
use std::path::Path;

use ghostloom_types::spelling;

use super::keys::{self, Key, OF_BRIDGE, OF_PORT};
use super::yaml::{self, Entry, Node};
use super::{Config, ConfigError, Port};

/// The sample file of the bridge that miners know has seven.
const MAX_PORTS: usize = 256;

/// Bounds what a file can make of one large map and many aliases of it.
const MAX_KEYS: usize = 100;

/// A key with its value and the place where it was written.
struct Setting {
    place: String,
    key: String,
    value: String,
}

/// The settings of one port, and the place where they begin.
type Instance = (String, Vec<Setting>);

#[derive(Default)]
struct Layers {
    top: Vec<Setting>,
    instances: Vec<Instance>,
    /// Overrides that make sense only if there is one port.
    only_port: Vec<Setting>,
    warnings: Vec<String>,
}

pub(super) fn load(file: Option<(&Path, &str)>, overrides: Vec<(&str, &str)>) -> Result<Config, ConfigError> {
    let mut layers = Layers::default();
    if let Some((path, text)) = file {
        layers.read_file(path, text)?;
    }
    layers.read_overrides(&overrides);
    Ok(Config { ports_are_flags: overrides.iter().any(|&(key, _)| key == "instance"), ..layers.resolve()? })
}

fn error(place: &str, problem: impl Into<String>) -> ConfigError {
    ConfigError { place: place.to_owned(), problem: problem.into() }
}

fn at(path: &Path, line: usize) -> String {
    format!("{path:?}, line {line}")
}

impl Layers {
    fn read_file(&mut self, path: &Path, text: &str) -> Result<(), ConfigError> {
        let entries = match yaml::parse(text).map_err(|(line, problem)| error(&at(path, line), problem))? {
            Node::Map(entries) => entries,
            Node::Text(text) if text.is_empty() => return Ok(()),
            _ => return Err(error(&at(path, 1), "expected lines of the form `key: value`")),
        };
        let known: Vec<_> = Config::keys().map(|(name, _)| name).chain(["instances"]).collect();
        self.top = self.settings(path, &entries, &known)?;
        let Some(instances) = entries.iter().find(|entry| &*entry.key == "instances") else { return Ok(()) };
        let no_list = || error(&at(path, instances.line), format!("instances must list 1 to {MAX_PORTS} ports"));
        let items = match &instances.value {
            Node::List(items) if (1..=MAX_PORTS).contains(&items.len()) => items,
            _ => return Err(no_list()),
        };
        let known: Vec<_> = OF_PORT.iter().map(|key| key.name).collect();
        for item in items.iter() {
            let Node::Map(entries) = item else { return Err(no_list()) };
            let (line, settings) = (entries.first().unwrap_or(instances).line, self.settings(path, entries, &known)?);
            self.instances.push((at(path, line), settings));
        }
        for setting in self.top.extract_if(.., |setting| matches!(&*setting.key, "stratum_port" | "prom_port")) {
            if !setting.value.is_empty() {
                self.warnings.push(format!("{}: {} has no effect beside instances", setting.place, setting.key));
            }
        }
        Ok(())
    }

    fn settings(&mut self, path: &Path, entries: &[Entry], known: &[&str]) -> Result<Vec<Setting>, ConfigError> {
        let (mut settings, mut given) = (Vec::new(), BTreeSet::new());
        for Entry { line, key, value } in entries {
            let place = at(path, *line);
            match value {
                _ if given.len() == MAX_KEYS => return Err(error(&place, format!("more than {MAX_KEYS} keys"))),
                _ if !given.insert(key) => return Err(error(&place, format!("{key:?} is given twice"))),
                _ if !known.contains(&&**key) => self.warnings.push(format!("{place}: {}", unknown(key, known))),
                _ if &**key == "instances" => {}
                // A key with no value keeps its default.
                Node::Text(value) if value.trim().is_empty() => {}
                Node::Text(value) => settings.push(Setting { place, key: key.to_string(), value: value.to_string() }),
                _ => return Err(error(&place, format!("{key} takes one value; put it in quotes"))),
            }
        }
        Ok(settings)
    }

    fn read_overrides(&mut self, overrides: &[(&str, &str)]) {
        let has_specs = overrides.iter().any(|&(key, _)| key == "instance");
        if has_specs {
            self.instances.clear();
        }
        for &(key, value) in overrides {
            let place = format!("--{}", key.replace('_', "-"));
            let setting = |key: &str| Setting { place: place.clone(), key: key.to_owned(), value: value.to_owned() };
            match key {
                "instance" => self.instances.push(instance(value)),
                "stratum_port" | "prom_port" => self.only_port.push(setting(key)),
                "min_share_diff" if !has_specs => self.only_port.push(setting(key)),
                _ => match key.strip_prefix("instance_") {
                    Some(key) => self.only_port.push(setting(key)),
                    None => self.top.push(setting(key)),
                },
            }
        }
    }

    fn resolve(self) -> Result<Config, ConfigError> {
        let (mut config, mut common) = (Config { warnings: self.warnings, ..Config::default() }, Port::default());
        for setting in &self.top {
            match OF_BRIDGE.iter().any(|key| key.name == setting.key) {
                true => setting.apply(OF_BRIDGE, &mut config)?,
                false => setting.apply(OF_PORT, &mut common)?,
            }
        }
        let tag = self.top.iter().rfind(|setting| setting.key == "coinbase_tag_suffix");
        if let Some(tag) = tag.filter(|tag| tag.value.trim().replace(' ', "_") != config.coinbase_tag_suffix) {
            let kept = &config.coinbase_tag_suffix;
            config.warnings.push(format!("{}: the tag keeps up to 64 of A-Za-z0-9._- and so is {kept:?}", tag.place));
        }
        if config.internal_cpu_miner && config.internal_cpu_miner_address.is_none() {
            let switch = self.top.iter().rfind(|setting| setting.key == "internal_cpu_miner");
            return Err(error(switch.map_or("", |switch| &switch.place), "this needs internal_cpu_miner_address"));
        }
        config.ports.clear();
        for (place, settings) in &self.instances {
            let mut port = Port { stratum_port: String::new(), prom_port: None, ..common.clone() };
            settings.iter().try_for_each(|setting| setting.apply(OF_PORT, &mut port))?;
            let address = &port.stratum_port;
            if address.is_empty() {
                return Err(error(place, "an instance needs a stratum_port"));
            }
            if !address.ends_with(":0") && config.ports.iter().any(|other| other.stratum_port == *address) {
                return Err(error(place, format!("two instances have the stratum_port {address}")));
            }
            config.ports.push(port);
        }
        if config.ports.is_empty() {
            config.ports.push(common);
        }
        for setting in &self.only_port {
            let [port] = &mut config.ports[..] else {
                return Err(error(&setting.place, "there are several instances, so say this in the one that is meant"));
            };
            setting.apply(OF_PORT, port)?;
        }
        config.log_to_file = config.ports.first().is_some_and(|port| port.log_to_file);
        Ok(config)
    }
}

/// Reads `port=:5555,diff=2048`, in which a part with no key is the port.
fn instance(spec: &str) -> Instance {
    let place = format!("--instance {spec:?}");
    let settings = spec.split(',').filter(|part| !part.trim().is_empty()).map(|part| {
        let (key, value) = part.split_once('=').unwrap_or(("port", part));
        let key = keys::unabbreviated(&key.trim().to_ascii_lowercase()).to_owned();
        Setting { place: place.clone(), key, value: value.to_owned() }
    });
    (place.clone(), settings.collect())
}

impl Setting {
    fn apply<T>(&self, keys: &[Key<T>], target: &mut T) -> Result<(), ConfigError> {
        let Self { place, key: name, value } = self;
        let Some(key) = keys.iter().find(|key| key.name == name) else {
            return Err(error(place, unknown(name, &keys.iter().map(|key| key.name).collect::<Vec<_>>())));
        };
        (key.set)(target, value.trim())
            .map_err(|expected| error(place, format!("{name} must be {expected}, not {value:?}")))
    }
}

fn unknown(key: &str, known: &[&str]) -> String {
    let nearest = spelling::nearest(key, known.iter().copied());
    let close = nearest.filter(|known| spelling::slips(key, known) <= (known.len() / 4).max(2));
    let advice = close.map(|known| format!("; did you mean {known}?")).unwrap_or_default();
    format!("unknown key {:?}{advice}", crate::protocol::plain_text(key))
}

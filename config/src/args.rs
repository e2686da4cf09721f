//! The command line.

use std::collections::BTreeMap;
use std::ffi::OsString;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use crate::declaration::{Shape, Spec};
use crate::error::Fault;
use crate::sources::Layer;
use crate::{ConfigError, Settings, effective, options, resolve};

/// The node's flags, to be flattened into a clap command. The default is an empty command line.
///
/// clap only collects the values. [`Args::resolve`] checks them, together with the other sources.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Args {
    given: BTreeMap<&'static str, Vec<OsString>>,
}

/// Settings, with what their user should be told about them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Resolved {
    /// The settings.
    pub settings: Settings,
    /// One line for each option that has no effect and each variable that looks misspelt.
    pub warnings: Vec<String>,
}

impl Args {
    /// Layers the flags over `env` and the configuration file, and applies the override file.
    ///
    /// Of `env`, only the `KASPAD_` variables, `RKSTRATUM_ALLOW_CONFIG_WRITE` and the home folder (`HOME`, or else
    /// `USERPROFILE`) count.
    pub fn resolve(&self, env: impl IntoIterator<Item = (OsString, OsString)>) -> Result<Resolved, ConfigError> {
        let env: Vec<_> = env.into_iter().collect();
        let (mut resolved, _) = self.resolve_with_sources(env.iter().cloned())?;
        resolved.settings.stratum.allow_config_write = crate::StratumSettings::config_write_is_allowed(env);
        Ok(resolved)
    }

    /// Resolves the options, and writes them as a configuration file with the source of each value in a comment.
    ///
    /// The file gives the same settings again. It names the files of tokens and keys, and holds nothing from them.
    pub fn explain(&self, env: impl IntoIterator<Item = (OsString, OsString)>) -> Result<String, ConfigError> {
        self.resolve_with_sources(env).map(|(resolved, given)| effective::file(&given, &resolved))
    }

    fn resolve_with_sources(
        &self,
        env: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Result<(Resolved, Layer), ConfigError> {
        self.layer().and_then(|flags| resolve::resolve(flags, &env.into_iter().collect())).map_err(ConfigError::new)
    }

    fn layer(&self) -> Result<Layer, Fault> {
        let mut layer = Layer::default();
        for &option in options::ALL {
            if let Some(values) = self.given.get(option.spec().name) {
                layer.set(option, format!("flag --{}", option.spec().name), values)?;
            }
        }
        Ok(layer)
    }
}

impl clap::Args for Args {
    fn augment_args(command: Command) -> Command {
        command.args(flags().map(to_arg))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Args {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut args = Self::default();
        args.update_from_arg_matches(matches)?;
        Ok(args)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for spec in flags() {
            if let Some(values) = matches.get_many::<OsString>(spec.name) {
                self.given.insert(spec.name, values.cloned().collect());
            }
        }
        Ok(())
    }
}

fn flags() -> impl Iterator<Item = &'static Spec> {
    options::ALL.iter().map(|option| option.spec()).filter(|spec| spec.is_flag)
}

fn to_arg(spec: &Spec) -> Arg {
    let variable = spec.variable().map(|name| format!(" [env: {name}]")).unwrap_or_default();
    let arg = Arg::new(spec.name)
        .long(spec.name)
        .short(spec.short)
        .help(spec.help)
        .long_help(format!("{}{variable}", spec.help))
        .help_heading(spec.heading)
        .hide(spec.help.is_empty())
        .value_parser(value_parser!(OsString));
    match (spec.shape, spec.bare_value) {
        // `SetTrue` would make an absent flag false, which would beat the variable and the file.
        (Shape::Switch, _) => arg.action(ArgAction::Set).num_args(0).default_missing_value("true"),
        (Shape::List, _) => arg.action(ArgAction::Append).value_name(spec.placeholder),
        // Without the `=`, a subcommand after the flag would pass for its value.
        (_, Some(bare)) => {
            arg.value_name(spec.placeholder).num_args(0..=1).require_equals(true).default_missing_value(bare)
        }
        (shape, None) => arg.value_name(spec.placeholder).allow_negative_numbers(shape == Shape::Number),
    }
}

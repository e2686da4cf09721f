//! A flag for each key of the bridge's file.

use clap::{Arg, ArgAction, ArgMatches, Command};
use ghostloom::stratum::Config;

/// The keys that `kaspa-stratum-bridge` also takes as `--instance-…`, for a file with one instance.
const OF_ONLY_INSTANCE: [&str; 5] = ["log_to_file", "var_diff", "shares_per_min", "var_diff_stats", "pow2_clamp"];

const INSTANCE_HELP: &str = "A port in place of the file's, such as port=:5555,diff=2048; may be repeated";

/// The keys that were given as flags, with their values. [`Config::load`] checks them.
pub(super) struct Overrides(pub(super) Vec<(String, String)>);

fn flags() -> impl Iterator<Item = Arg> {
    // clap wants names that live as long as the program.
    let flag = |key: &'static str| Arg::new(key).long(&*key.replace('_', "-").leak()).value_name("VALUE");
    let keys = Config::keys().map(move |(key, help)| match key {
        // The one switch that `kaspa-stratum-bridge` takes with no value.
        "internal_cpu_miner" => flag(key).help(help).num_args(0..=1).default_missing_value("true"),
        _ => flag(key).help(help),
    });
    let instance = flag("instance").help(INSTANCE_HELP).action(ArgAction::Append);
    let of_only_instance = OF_ONLY_INSTANCE.map(|key| flag(format!("instance_{key}").leak()).hide(true));
    keys.chain([instance]).chain(of_only_instance).map(|flag| flag.help_heading("Keys of the file"))
}

impl clap::Args for Overrides {
    fn augment_args(command: Command) -> Command {
        command.args(flags())
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Overrides {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = flags().flat_map(|flag| {
            let key = flag.get_id().to_string();
            matches.get_many::<String>(&key).into_iter().flatten().map(move |value| (key.clone(), value.clone()))
        });
        Ok(Self(given.collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|overrides| *self = overrides)
    }
}

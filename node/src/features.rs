//! Refuses settings that ask for a part which the build has left out.

use ghostloom_config::{Settings, StratumSettings};

use crate::StartError;

pub(crate) fn check(settings: &Settings) -> Result<(), StartError> {
    check_among(settings, [cfg!(feature = "http"), cfg!(feature = "native"), cfg!(feature = "stratum")])
}

fn check_among(Settings { rpc, native, stratum, .. }: &Settings, built: [bool; 3]) -> Result<(), StartError> {
    let wants_native = native.listen.is_some() || native.discovery.is_some() || !native.permanent_peers.is_empty();
    let wanted = [("http", rpc.http_listen.is_some()), ("native", wants_native), ("stratum", wants_bridge(stratum))];
    let lacking = wanted.into_iter().zip(built).find(|&((_, is_wanted), is_built)| is_wanted && !is_built);
    lacking.map_or(Ok(()), |((feature, _), _)| Err(StartError::LeftOut { feature }))
}

pub(crate) fn wants_bridge(settings: &StratumSettings) -> bool {
    settings.listen.is_some() || settings.config_file.is_some() || !settings.overrides.is_empty()
}

#[cfg(test)]
mod tests {
    use ghostloom_types::Network;

    use super::*;

    #[test]
    fn only_a_part_that_is_wanted_and_left_out_is_refused() {
        assert!(check_among(&Settings::new(Network::Simnet, "unused"), [false; 3]).is_ok());
        let everything = Settings::dev("unused");
        assert!(check_among(&everything, [true; 3]).is_ok());
        for (built, name) in
            [([false, true, true], "http"), ([true, false, true], "native"), ([true, true, false], "stratum")]
        {
            let expected =
                format!("the settings ask for a part that this build lacks; turn on the Cargo feature `{name}`");
            assert_eq!(check_among(&everything, built).unwrap_err().to_string(), expected);
        }
    }
}

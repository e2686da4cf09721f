use super::*;

fn load(file: &str, overrides: &[(&str, &str)]) -> Result<Config, ConfigError> {
    Config::load(Some((Path::new("f"), file)), overrides.iter().copied())
}

#[test]
fn the_sample_file_gives_each_port_its_own_keys_over_the_common_ones() {
    let config = load(include_str!("../../config.yaml"), &[("shares_per_min", "40"), ("pow2_clamp", "on")]).unwrap();
    let row = |port: &Port| (port.stratum_port.clone(), port.min_share_diff.value(), port.pow2_clamp, port.dialect);
    let expected = [
        ("0.0.0.0:5555".to_owned(), 2048.0, true, None),
        ("0.0.0.0:5556".to_owned(), 8192.0, true, Some(Dialect::Bitmain)),
        ("127.0.0.1:5559".to_owned(), 0.001, false, None),
    ];
    assert_eq!(config.ports.iter().map(row).collect::<Vec<_>>(), expected);
    assert!(config.ports.iter().all(|port| port.shares_per_min == 40));
    assert_eq!((config.coinbase_tag().as_str(), config.warnings.len()), ("Ghostloom/my_farm", 0));
}

#[test]
fn http_stays_on_loopback_unless_a_host_is_named() {
    let config = load("prom_port: 2114\nweb_dashboard_port: ':3030'\nhealth_check_port: 0.0.0.0:80", &[]).unwrap();
    let ports = [&config.ports[0].prom_port, &config.web_dashboard_port, &config.health_check_port];
    assert_eq!(ports.map(|port| port.as_deref().unwrap()), ["127.0.0.1:2114", "127.0.0.1:3030", "0.0.0.0:80"]);
}

#[test]
fn nothing_said_means_the_defaults() {
    for file in
        ["", "# a comment\n", "---\n...\n", "health_check_port: \"\"\nprom_port:\nvar_diff: ~\nshares_per_min: 0"]
    {
        assert_eq!(load(file, &[]), Ok(Config::default()), "{file:?}");
    }
    assert_eq!(Config::default().coinbase_tag(), "Ghostloom");
}

#[test]
fn a_duration_is_milliseconds_or_has_a_unit() {
    for text in ["1500", "1500.0", "'1500'", "1500ms", "1.5s", "1s 500ms"] {
        let config = load(&format!("block_wait_time: {text}"), &[]).unwrap();
        assert_eq!(config.block_wait_time(), Duration::from_millis(1500), "{text}");
    }
}

#[test]
fn flags_change_the_only_port_or_replace_the_list() {
    let file = "instances:\n- {stratum_port: 1, min_share_diff: &d 2, var_diff: true, shares_per_min: *d}";
    let port = &load(file, &[("stratum_port", "7"), ("instance_var_diff", "no")]).unwrap().ports[0];
    assert_eq!((port.stratum_port.as_str(), port.var_diff, port.shares_per_min), ("0.0.0.0:7", false, 2));

    let flags = [("instance", ":8, wait=2s,log=off"), ("min_share_diff", "64"), ("instance", "PORT=9,diff=0,prom=3")];
    let config = load(file, &flags).unwrap();
    let rows: Vec<_> =
        config.ports.iter().map(|port| (port.min_share_diff.value(), port.prom_port.is_some())).collect();
    assert_eq!((rows, config.log_to_file), (vec![(64.0, false), (4.0, true)], false));
}

#[test]
fn a_key_without_effect_is_named_in_a_warning() {
    let file = "vardiff: no\nstratum_port: 1\ninstances:\n  - stratum_port: 2\n    print_stats: [no]\ncoinbase_tag_suffix: /Zoë 1";
    let expected = [
        r#""f", line 1: unknown key "vardiff"; did you mean var_diff?"#,
        r#""f", line 5: unknown key "print_stats""#,
        r#""f", line 2: stratum_port has no effect beside instances"#,
        r#""f", line 6: the tag keeps up to 64 of A-Za-z0-9._- and so is "Zo_1""#,
    ];
    assert_eq!(load(file, &[]).unwrap().warnings, expected);
}

#[test]
fn each_fault_names_its_place() {
    let cases = [
        ("\nvar_diff: maybe", r#"line 2: var_diff must be true or false, not "maybe""#),
        ("min_share_diff: 8,192", "line 1: min_share_diff must be a number"),
        ("min_share_diff: -1", "line 1: min_share_diff must be a number"),
        ("block_wait_time: 1", "line 1: block_wait_time must be a time from 10ms"),
        ("stratum_port: 70000", "line 1: stratum_port must be PORT"),
        ("extranonce_size: 4", "line 1: extranonce_size must be 0, 1, 2 or 3"),
        ("var_diff: [1]", "line 1: var_diff takes one value"),
        ("var_diff: 1\nvar_diff: 0", r#"line 2: "var_diff" is given twice"#),
        ("instances: []", "line 1: instances must list"),
        ("instances:\n- min_share_diff: 4", "line 2: an instance needs a stratum_port"),
        ("instances:\n- stratum_port: 1\n- stratum_port: ':1'", "line 3: two instances have the stratum_port"),
        ("var_diff = true", "line 1: expected lines of the form"),
        ("var_diff: 1\n---\nvar_diff: 0", "the file holds a second document"),
        ("a: &a [*a]", "line 1: an alias names what holds it"),
        ("a: 1\nb: 'open", "line 2: while scanning a quoted scalar"),
        (&"- ".repeat(10_000), "line 1: this is nested too deeply"),
    ];
    for (file, expected) in cases {
        let error = load(file, &[]).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    let flags = [
        (&[("instance", "1,dif=2")][..], r#"--instance "1,dif=2": unknown key "dif""#),
        (&[("instance", "1"), ("instance", "2"), ("prom_port", "3")], "--prom-port: there are several instances"),
    ];
    for (overrides, expected) in flags {
        assert!(load("", overrides).unwrap_err().to_string().starts_with(expected), "{expected}");
    }
}
